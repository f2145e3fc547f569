/* SPDX-License-Identifier: MIT */
/* The survey from the kernel's own files. It takes no lock and does not allocate. */
#include "os/machine.h"

#include <fcntl.h>
#include <numaif.h>
#include <stdio.h>
#include <unistd.h>

#define NODE_FOLDER "/sys/devices/system/node/"

/* A file of decimal numbers. One that cannot be opened reads as empty. */
struct numbers {
    int fd;
    size_t next, end;
    char buffer[256];
};

static struct numbers open_numbers(const char *path)
{
    return (struct numbers){.fd = open(path, O_RDONLY | O_CLOEXEC)};
}

static struct numbers open_of_node(const struct machine_node *node, const char *name)
{
    char path[64];

    snprintf(path, sizeof(path), NODE_FOLDER "node%u/%s", node->os_node, name);
    return open_numbers(path);
}

static void close_numbers(const struct numbers *file)
{
    if (file->fd >= 0)
        close(file->fd);
}

/* 0 at the end. */
static char next_character(struct numbers *file)
{
    if (file->next == file->end) {
        const ssize_t bytes =
            TEMP_FAILURE_RETRY(read(file->fd, file->buffer, sizeof(file->buffer)));

        if (bytes <= 0)
            return 0;
        file->next = 0;
        file->end = (size_t)bytes;
    }
    return file->buffer[file->next++];
}

static bool is_digit(char character)
{
    return character >= '0' && character <= '9';
}

/* `after` gets the character that follows the number. */
static bool next_number(struct numbers *file, size_t *number, char *after)
{
    do
        *after = next_character(file);
    while (*after && !is_digit(*after));
    if (!*after)
        return false;
    for (*number = 0; is_digit(*after); *after = next_character(file))
        *number = *number * 10 + (size_t)(*after - '0');
    return true;
}

/* Reads a list such as "0-3,8", and closes it. */
static void read_list(struct numbers file, cpu_set_t *set, size_t bytes)
{
    size_t first, last;
    char after;

    CPU_ZERO_S(bytes, set);
    while (next_number(&file, &first, &after)) {
        if (after != '-' || !next_number(&file, &last, &after))
            last = first;
        for (; first <= last && first < bytes * 8; first++)
            CPU_SET_S(first, bytes, set);
    }
    close_numbers(&file);
}

static void read_distances(const struct machine_node *node, uint16_t *row, unsigned count)
{
    struct numbers file = open_of_node(node, "distance");
    size_t number;
    char after;

    for (unsigned to = 0; to < count && next_number(&file, &number, &after); to++)
        row[to] = (uint16_t)number;
    close_numbers(&file);
}

/* As hwloc has it, memory without CPUs is near those of the nearest nodes, unless that is all. */
static void borrow_cpus(struct machine *machine, unsigned from)
{
    const uint16_t *const row = &machine->distances[(size_t)from * machine->count];
    struct cpu_mask *const cpus = &machine->nodes[from].cpus;
    size_t nearest = UINT16_MAX, farthest = 0;

    for (unsigned to = 0; to < machine->count; to++) {
        if (!machine->nodes[to].is_special) {
            nearest = min_size(nearest, row[to]);
            farthest = max_size(farthest, row[to]);
        }
    }
    for (unsigned to = 0; to < machine->count && nearest < farthest; to++) {
        if (!machine->nodes[to].is_special && row[to] == nearest)
            CPU_OR_S(sizeof(*cpus), cpus->sets, cpus->sets, machine->nodes[to].cpus.sets);
    }
}

void machine_read_sysfs(struct machine *machine)
{
    _Static_assert(CPU_SETSIZE == MAX_OS_NODES, "a cpu_set_t serves as a set of nodes");
    cpu_set_t online, with_memory, allowed;

    read_list(open_numbers(NODE_FOLDER "online"), &online, sizeof(online));
    read_list(open_numbers(NODE_FOLDER "has_memory"), &with_memory, sizeof(with_memory));
    if (get_mempolicy(NULL, (void *)&allowed, MAX_OS_NODES + 1, NULL, MPOL_F_MEMS_ALLOWED) != 0)
        allowed = online;
    machine->is_real = true;
    for (unsigned os_node = 0; os_node < MAX_OS_NODES; os_node++) {
        if (!CPU_ISSET(os_node, &online))
            continue;
        struct machine_node *const node = &machine->nodes[machine->count++];
        node->os_node = os_node;
        node->is_usable = CPU_ISSET(os_node, &with_memory) && CPU_ISSET(os_node, &allowed);
        read_list(open_of_node(node, "cpulist"), node->cpus.sets, sizeof(node->cpus));
        node->is_special = machine_node_cpu_count(node) == 0;
    }
    for (unsigned from = 0; from < machine->count; from++) {
        read_distances(&machine->nodes[from], &machine->distances[(size_t)from * machine->count],
                       machine->count);
        if (machine->nodes[from].is_special)
            borrow_cpus(machine, from);
    }
}
