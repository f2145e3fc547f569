/* SPDX-License-Identifier: MIT */
/*
 * Allocates beneath code that can mislead an unwinder, which must never crash. With ROOM defined
 * this is a plug-in whose frame has that size. The program takes two builds of it as arguments.
 */
#include <stdint.h>

typedef void callback(void);

#ifdef ROOM

void call_back(callback *function);

/* The builds differ only in the size of the frame. The code around the last call is the same. */
void call_back(callback *function)
{
    volatile uintptr_t room[ROOM / sizeof(uintptr_t)];

    for (unsigned i = 0; i < ROOM / sizeof(uintptr_t); i++)
        room[i] = 0x1234;
    __asm__ volatile("nop; nop; nop; nop; nop; nop; nop; nop");
    function();
    (void)room[0];
}

#else

#include "../support/require.h"

#include <dlfcn.h>
#include <setjmp.h>
#include <signal.h>
#include <slub/slub.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

typedef void caller(callback *function);

static struct kmem_cache *cache;
static caller *plugin_call;
static void *object;
static sigjmp_buf escape;

static void allocate(void)
{
    kmem_cache_free(cache, object);
    object = kmem_cache_alloc(cache, GFP_KERNEL);
    require(object);
}

static void allocate_and_escape(int number)
{
    allocate();
    siglongjmp(escape, number);
}

static void allocate_after_a_wild_jump(void)
{
    callback *volatile nowhere = (callback *)0x1230;

    sigaction(SIGSEGV, &(struct sigaction){.sa_handler = allocate_and_escape}, NULL);
    if (!sigsetjmp(escape, 1))
        nowhere();
    signal(SIGSEGV, SIG_DFL);
}

static void *load(const char *path)
{
    void *const plugin = dlopen(path, RTLD_NOW);

    require(plugin);
    plugin_call = (caller *)dlsym(plugin, "call_back");
    return plugin;
}

#ifdef __x86_64__

static void allocate_in_plugin(void)
{
    plugin_call(allocate);
}

/* Returns pages that lie between two inaccessible ones. */
static char *lone_pages(size_t bytes, int protection)
{
    char *const pages = mmap(NULL, bytes + 8192, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    require(pages != MAP_FAILED);
    return mprotect(pages + 4096, bytes, protection) == 0 ? pages + 4096 : NULL;
}

/* Some hosts forbid generated code. */
static void call_from_generated_code(callback *function)
{
    /* push %rax; call *%rdi; pop %rax; ret */
    static const unsigned char code[] = {0x50, 0xff, 0xd7, 0x58, 0xc3};
    char *const page = lone_pages(4096, PROT_READ | PROT_WRITE | PROT_EXEC);

    if (page)
        ((caller *)memcpy(page, code, sizeof(code)))(function);
}

/* Like a hand-written fibre, it changes stacks and does not tell the unwinder. */
void call_on_stack(callback *function, void *top);
__asm__(".text; call_on_stack: .cfi_startproc; push %rbx; .cfi_def_cfa_offset 16;"
        "mov %rsp, %rbx; mov %rsi, %rsp; call *%rdi; mov %rbx, %rsp; pop %rbx; ret; .cfi_endproc");

/* It tells the unwinder to use its frame pointer, and then clears that. */
void call_without_frame(callback *function);
__asm__(".text; call_without_frame: .cfi_startproc; push %rbp; .cfi_def_cfa %rbp, 16;"
        "xor %ebp, %ebp; call *%rdi; pop %rbp; ret; .cfi_endproc");

static void call_from_odd_places(callback *function)
{
    const size_t bytes = 1 << 18;
    char *const top = lone_pages(bytes, PROT_READ | PROT_WRITE) + bytes;

    call_from_generated_code(function);
    call_without_frame(function);
    call_on_stack(function, top); /* its return address would lie above the stack */
    call_on_stack(function, memset(top - 64, 0x11, 64)); /* its return address is nonsense */
}

#endif

int main(int argc, char **argv)
{
    require(argc == 3);
    cache = kmem_cache_create("test", 40, 0, SLAB_PANIC, NULL);
    allocate_after_a_wild_jump();
    for (int turn = 0; turn < 4; turn++) {
        void *const plugin = load(argv[1 + turn % 2]);

#ifdef __x86_64__
        call_from_odd_places(allocate);
        call_from_odd_places(allocate_in_plugin);
#endif
        plugin_call(allocate);
        if (turn < 3)
            dlclose(plugin);
    }
    return kmem_describe(STDOUT_FILENO, object);
}

#endif
