/* SPDX-License-Identifier: MIT */
#include "debug/symbols.h"

#include "base/lock.h"
#include "os/loader.h"

#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define PROGRAM "/proc/self/exe"
#define MAX_NAME 120
#define REMEMBERED 251

struct module {
    uintptr_t address, offset; /* of the code, in memory and in the file's own terms */
    const char *path;          /* empty for the program */
    uintptr_t bias;
    const Elf64_Phdr *segments;
    size_t segment_count;
    uint64_t unloads; /* in the process so far; after one, other code may have the same address */
};

struct function {
    uintptr_t address;
    uint64_t unloads;
    char name[MAX_NAME + 1]; /* empty if it has none */
};

struct file {
    const char *bytes;
    size_t size;
};

static int keep_if_inside(struct dl_phdr_info *loaded, size_t size, void *argument)
{
    struct module *const module = argument;
    const uintptr_t offset = module->address - loaded->dlpi_addr;

    (void)size;
    for (size_t i = 0; i < loaded->dlpi_phnum; i++) {
        const Elf64_Phdr *const segment = &loaded->dlpi_phdr[i];

        if (segment->p_type == PT_LOAD && offset - segment->p_vaddr < segment->p_memsz) {
            *module = (struct module){module->address,   offset,
                                      loaded->dlpi_name, loaded->dlpi_addr,
                                      loaded->dlpi_phdr, loaded->dlpi_phnum,
                                      loaded->dlpi_subs};
            return 1;
        }
    }
    return 0;
}

static bool find_module(uintptr_t address, struct module *module)
{
    module->address = address;
    return loader_find(keep_if_inside, module);
}

static void print_program_path(struct text *text)
{
    char path[KIB] = ""; /* less than PATH_MAX, since a signal handler's stack may be small */
    const size_t length = (size_t)QUIETLY(readlink(PROGRAM, path, sizeof(path)));

    text_quote(text, length < sizeof(path) ? path : program_invocation_name, QUOTE_PLAIN);
}

void symbols_print_place(struct text *text, uintptr_t address)
{
    struct module module;

    if (!find_module(address, &module)) {
        text_printf(text, "? %#zx", address);
        return;
    }
    if (module.path[0])
        text_quote(text, module.path, QUOTE_PLAIN);
    else
        print_program_path(text);
    text_printf(text, " %#zx", module.offset);
}

static struct file map_file(const char *path)
{
    const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    struct stat status;
    const char *bytes = MAP_FAILED;

    if (fd < 0)
        return (struct file){0};
    if (fstat(fd, &status) == 0)
        bytes = mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, fd, 0);
    close(fd);
    return bytes == MAP_FAILED ? (struct file){0} : (struct file){bytes, (size_t)status.st_size};
}

/* NULL unless the file has all of that part. */
static const void *part_of(struct file file, size_t offset, size_t bytes)
{
    return offset <= file.size && bytes <= file.size - offset ? file.bytes + offset : NULL;
}

static bool file_has(struct file file, size_t offset, const void *loaded, size_t bytes)
{
    const void *const part = part_of(file, offset, bytes);

    return part && memcmp(part, loaded, bytes) == 0;
}

/* An upgrade may have replaced the file. The notes hold the build's identifier. */
static bool is_file_of(struct file file, const Elf64_Ehdr *header, const struct module *module)
{
    const Elf64_Phdr *const end = module->segments + module->segment_count;

    for (const Elf64_Phdr *segment = module->segments; segment < end; segment++) {
        if (segment->p_type == PT_NOTE &&
            !file_has(file, segment->p_offset, (const void *)(module->bias + segment->p_vaddr),
                      segment->p_filesz))
            return false;
    }
    return file_has(file, header->e_phoff, module->segments, module->segment_count * sizeof(*end));
}

static bool find_in_table(char *name, struct file file, const Elf64_Shdr *table,
                          const Elf64_Shdr *strings, uintptr_t offset)
{
    const Elf64_Sym *const symbols = part_of(file, table->sh_offset, table->sh_size);
    const char *const names = part_of(file, strings->sh_offset, strings->sh_size);

    for (size_t i = 0; symbols && names && i < table->sh_size / sizeof(*symbols); i++) {
        const Elf64_Sym *const symbol = &symbols[i];

        if (offset - symbol->st_value >= symbol->st_size ||
            ELF64_ST_TYPE(symbol->st_info) != STT_FUNC || symbol->st_name >= strings->sh_size)
            continue;
        memcpy(name, names + symbol->st_name,
               min_size(MAX_NAME, strings->sh_size - symbol->st_name));
        return true;
    }
    return false;
}

/* A stripped file still has the table of the functions that it exports. */
static void find_in_file(char *name, struct file file, const struct module *module)
{
    const Elf64_Ehdr *const header = part_of(file, 0, sizeof(*header));

    if (!header || !is_file_of(file, header, module))
        return;
    const Elf64_Shdr *const sections =
        part_of(file, header->e_shoff, header->e_shnum * sizeof(*sections));
    for (size_t i = 0; sections && i < header->e_shnum; i++) {
        const Elf64_Shdr *const table = &sections[i];

        if ((table->sh_type == SHT_SYMTAB || table->sh_type == SHT_DYNSYM) &&
            table->sh_link < header->e_shnum &&
            find_in_table(name, file, table, &sections[table->sh_link], module->offset))
            return;
    }
}

/* The address of the result is 0 if the file could not be read just now. */
static struct function read_function(const struct module *module)
{
    const struct file file = map_file(module->path[0] ? module->path : PROGRAM);
    struct function function = {file.bytes ? module->address : 0, module->unloads, ""};

    if (file.bytes) {
        find_in_file(function.name, file, module);
        munmap((void *)(uintptr_t)file.bytes, file.size);
    }
    return function;
}

/* Names are cached, since reports repeat a few frames. A thread skips the cache if it is busy. */
static struct function find_function(const struct module *module)
{
    static struct function remembered[REMEMBERED];
    static struct claim claim;
    struct function *const slot = &remembered[module->address % REMEMBERED];

    if (!claim_try(&claim))
        return read_function(module);
    if (slot->address != module->address || slot->unloads != module->unloads)
        *slot = read_function(module);
    const struct function function = *slot;
    claim_release(&claim);
    return function;
}

void symbols_print_function(struct text *text, uintptr_t address)
{
    const int saved_errno = errno, cancel_state = cancel_disable();
    struct module module;
    const struct function function =
        find_module(address, &module) ? find_function(&module) : (struct function){0};

    if (function.name[0])
        text_quote(text, function.name, QUOTE_WORD);
    else
        text_add(text, "?");
    cancel_restore(cancel_state);
    errno = saved_errno;
}
