/* SPDX-License-Identifier: MIT */
#include "debug/cfi.h"

#include <string.h>

#define MAX_REMEMBERED 4
#define POINTER_FORMAT 0x0f
#define POINTER_OF_32_BITS 0x0b

/* The first three keep an operand in their low six bits. */
enum instruction {
    CFA_ADVANCE = 0x40,
    CFA_OFFSET = 0x80,
    CFA_RESTORE = 0xc0,
    CFA_NOP = 0x00,
    CFA_ADVANCE_1 = 0x02,
    CFA_ADVANCE_2 = 0x03,
    CFA_ADVANCE_4 = 0x04,
    CFA_OFFSET_EXTENDED = 0x05,
    CFA_RESTORE_EXTENDED = 0x06,
    CFA_UNDEFINED = 0x07,
    CFA_REMEMBER_STATE = 0x0a,
    CFA_RESTORE_STATE = 0x0b,
    CFA_DEF_CFA = 0x0c,
    CFA_DEF_CFA_REGISTER = 0x0d,
    CFA_DEF_CFA_OFFSET = 0x0e,
    CFA_NEGATE_RA_STATE = 0x2d,
    CFA_ARGS_SIZE = 0x2e,
};

/* The compiler's runtime exports this, but no installed header declares it. */
struct bases {
    void *text, *data, *function;
};
const void *_Unwind_Find_FDE(void *address, struct bases *bases);

struct reader {
    const uint8_t *next, *end;
};

/* What holds at one address. A place is 0 while the register has not been saved. */
struct row {
    uint64_t base_register, size;
    int64_t return_place, fp_place;
    bool outermost;
};

struct machine {
    uint64_t code_unit, return_register;
    int64_t data_unit;
    uintptr_t address, target;
    struct row row, initial, remembered[MAX_REMEMBERED];
    size_t remembered_count;
};

static uint64_t read_fixed(struct reader *reader, size_t bytes)
{
    uint64_t value = 0;

    memcpy(&value, reader->next, bytes);
    reader->next += bytes;
    return value;
}

static uint64_t read_unsigned(struct reader *reader)
{
    uint64_t value = 0;

    for (unsigned shift = 0;; shift += 7) {
        const uint8_t byte = *reader->next++;

        value |= (uint64_t)(byte & 0x7f) << shift % 64;
        if (!(byte & 0x80))
            return value;
    }
}

/* A length comes first in every entry. */
static struct reader open_entry(const uint8_t *entry)
{
    struct reader reader = {entry, NULL};
    const uint64_t length = read_fixed(&reader, 4);

    reader.end = reader.next + length;
    return reader;
}

static void set_place(struct machine *machine, uint64_t number, int64_t return_place,
                      int64_t fp_place)
{
    if (number == machine->return_register)
        machine->row.return_place = return_place;
    else if (number == REGISTER_FP)
        machine->row.fp_place = fp_place;
}

static void save(struct machine *machine, uint64_t number, struct reader *reader)
{
    const int64_t place = -(int64_t)read_unsigned(reader) * machine->data_unit;

    set_place(machine, number, place, place);
}

static void restore(struct machine *machine, uint64_t number)
{
    set_place(machine, number, machine->initial.return_place, machine->initial.fp_place);
}

/* False for an instruction that compilers do not use in ordinary functions. */
static bool execute(struct machine *machine, struct reader *reader)
{
    const uint8_t byte = *reader->next++, operand = byte & 0x3f;

    switch (byte == operand ? byte : byte - operand) {
    case CFA_ADVANCE:
        machine->address += operand * machine->code_unit;
        return true;
    case CFA_ADVANCE_1:
    case CFA_ADVANCE_2:
    case CFA_ADVANCE_4:
        machine->address += read_fixed(reader, 1U << (byte - CFA_ADVANCE_1)) * machine->code_unit;
        return true;
    case CFA_OFFSET:
        save(machine, operand, reader);
        return true;
    case CFA_OFFSET_EXTENDED:
        save(machine, read_unsigned(reader), reader);
        return true;
    case CFA_RESTORE:
        restore(machine, operand);
        return true;
    case CFA_RESTORE_EXTENDED:
        restore(machine, read_unsigned(reader));
        return true;
    case CFA_UNDEFINED:
        machine->row.outermost = read_unsigned(reader) == machine->return_register;
        return machine->row.outermost;
    case CFA_REMEMBER_STATE:
        if (machine->remembered_count == MAX_REMEMBERED)
            return false;
        machine->remembered[machine->remembered_count++] = machine->row;
        return true;
    case CFA_RESTORE_STATE:
        if (machine->remembered_count == 0)
            return false;
        machine->row = machine->remembered[--machine->remembered_count];
        return true;
    case CFA_DEF_CFA:
        machine->row.base_register = read_unsigned(reader);
        machine->row.size = read_unsigned(reader);
        return true;
    case CFA_DEF_CFA_REGISTER:
        machine->row.base_register = read_unsigned(reader);
        return true;
    case CFA_DEF_CFA_OFFSET:
        machine->row.size = read_unsigned(reader);
        return true;
    case CFA_ARGS_SIZE:
        read_unsigned(reader);
        return true;
    default:
        return byte == CFA_NOP || byte == CFA_NEGATE_RA_STATE;
    }
}

static bool run(struct machine *machine, struct reader reader)
{
    while (reader.next < reader.end && machine->address <= machine->target) {
        if (!execute(machine, &reader))
            return false;
    }
    return true;
}

/*
 * Reads the entry that a group of functions has in common, up to its instructions. False unless
 * they are ordinary functions, whose entries give their start and length in 32 bits each.
 */
static bool read_common(struct machine *machine, struct reader *reader)
{
    read_fixed(reader, 4);
    const uint64_t version = read_fixed(reader, 1);
    const char *const letters = (const char *)reader->next;

    if (version != 1 || letters[0] != 'z' || strchr(letters, 'S') || !strchr(letters, 'R'))
        return false;
    reader->next += strlen(letters) + 1;
    machine->code_unit = read_unsigned(reader);
    machine->data_unit = (int64_t)read_fixed(reader, 1) - 0x80; /* a small negative number */
    machine->return_register = read_fixed(reader, 1);
    const uint64_t extra_bytes = read_unsigned(reader);
    reader->next += extra_bytes;
    /* R is the last letter that has data, and that is the format of the functions' addresses. */
    return machine->data_unit < 0 && machine->data_unit >= -8 &&
           (reader->next[-1] & POINTER_FORMAT) == POINTER_OF_32_BITS;
}

static struct frame_rule rule_of(const struct row *row)
{
    if (row->outermost)
        return (struct frame_rule){.kind = FRAME_OUTERMOST};
    if ((row->base_register != REGISTER_SP && row->base_register != REGISTER_FP) ||
        row->return_place <= 0 ||
        (row->size | (uint64_t)row->return_place | (uint64_t)row->fp_place) > UINT16_MAX)
        return (struct frame_rule){.kind = FRAME_UNUSUAL};
    return (struct frame_rule){row->base_register == REGISTER_SP ? FRAME_FROM_SP : FRAME_FROM_FP,
                               (uint16_t)row->size, (uint16_t)row->return_place,
                               (uint16_t)row->fp_place};
}

struct frame_rule cfi_rule_at(uintptr_t return_address)
{
    struct machine machine = {.target = return_address - 1};
    struct bases bases;
    const uint8_t *const entry = _Unwind_Find_FDE((void *)machine.target, &bases);

    if (!entry)
        return (struct frame_rule){.kind = FRAME_UNUSUAL};
    struct reader own = open_entry(entry);
    const uint8_t *const link = own.next;
    struct reader common = open_entry(link - read_fixed(&own, 4));
    if (!read_common(&machine, &common) || !run(&machine, common))
        return (struct frame_rule){.kind = FRAME_UNUSUAL};
    machine.initial = machine.row;
    machine.address = (uintptr_t)bases.function;
    read_fixed(&own, 8);
    const uint64_t extra_bytes = read_unsigned(&own);
    own.next += extra_bytes;
    return run(&machine, own) ? rule_of(&machine.row) : (struct frame_rule){.kind = FRAME_UNUSUAL};
}
