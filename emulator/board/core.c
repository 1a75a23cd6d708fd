// A quick path for rp2040js's Cortex-M0+, as an add-on for node: the common instructions, on RAM,
// ROM and flash. It stops at anything else and leaves that to rp2040js. It adds two things that
// rp2040js lacks: the fault on an unaligned access, and the time of a miss of the flash cache.

#include <node_api.h>
#include <stdbool.h>
#include <stdint.h>

enum { RAM_BYTES = 264 << 10, ROM_BYTES = 16 << 10, FLASH_BYTES = 16 << 20 };
enum { RAM_ADDRESS = 0x20000000, FLASH_ADDRESS = 0x10000000, SIO_PAGE = 0xd0000 };
enum { SP = 13, LR = 14, PC = 15 };
// An estimate: a line of 8 bytes takes 28 clocks of a QSPI bus that runs at half the core's speed.
enum { MISS_CYCLES = 56 };
enum { RUNNING, STUCK, FAULT };
// Loads and stores, numbered as the instructions with a register offset number them.
enum { STR, STRH, STRB, LDRSB, LDR, LDRH, LDRB, LDRSH };

// core.mjs sees this as one buffer, so the order must stay as it is there.
static struct {
    uint32_t r[16];
    uint32_t n, z, c, v, primask, interrupt_pending;
    uint32_t budget_cycles, cycles, instructions, outcome, lowest_sp, unused[5];
    uint32_t cache_tags[1024][2];  // Sets of two lines, with the more recently used one first.
    uint8_t ram[RAM_BYTES], rom[ROM_BYTES], flash[FLASH_BYTES];
} m;

static struct { uint32_t dividend, divisor, quotient, remainder, dirty; } divider;

#define INLINE static inline __attribute__((always_inline))

// Where an address is kept, or NULL for a peripheral. Reading flash goes through the cache.
INLINE uint8_t *locate(uint32_t address, bool writing) {
    if (address - RAM_ADDRESS < RAM_BYTES) return m.ram + (address - RAM_ADDRESS);
    if (writing) return NULL;
    if (address - FLASH_ADDRESS >= FLASH_BYTES) return address < ROM_BYTES ? m.rom + address : NULL;
    uint32_t line = address >> 3, *tags = m.cache_tags[line & 1023];
    if (tags[0] != line) {
        if (tags[1] != line) m.cycles += MISS_CYCLES;
        tags[1] = tags[0];
        tags[0] = line;
    }
    return m.flash + (address - FLASH_ADDRESS);
}

INLINE uint32_t with_flags(uint32_t result) {
    m.n = result >> 31;
    m.z = !result;
    return result;
}

INLINE uint32_t add(uint32_t a, uint32_t b, uint32_t carry) {
    uint64_t sum = (uint64_t)a + b + carry;
    m.c = sum >> 32;
    m.v = ((a ^ (uint32_t)sum) & (b ^ (uint32_t)sum)) >> 31;
    return with_flags(sum);
}

INLINE uint32_t subtract(uint32_t a, uint32_t b) { return add(a, ~b, 1); }

INLINE uint32_t shift_left(uint32_t a, uint32_t bits) {
    uint64_t wide = bits > 32 ? 0 : (uint64_t)a << bits;
    if (bits) m.c = wide >> 32 & 1;
    return with_flags(wide);
}

INLINE uint32_t shift_right(int64_t a, uint32_t bits) {
    if (bits > 33) bits = 33;
    if (bits) m.c = a >> (bits - 1) & 1;
    return with_flags(a >> bits);
}

INLINE bool holds(uint32_t condition) {
    // For EQ, CS, MI, VS, HI, GE and GT, a bit for each value of NZCV. Odd ones are their opposites.
    static const uint16_t truths[] = {0xf0f0, 0xcccc, 0xff00, 0xaaaa, 0x0c0c, 0xaa55, 0x0a05};
    return (truths[condition >> 1] >> (8 * m.n + 4 * m.z + 2 * m.c + m.v) ^ condition) & 1;
}

INLINE int branch(uint32_t target, uint32_t extra_cycles) {
    m.r[PC] = target & ~1;
    m.cycles += extra_cycles;
    return RUNNING;
}

static void divide(bool is_signed) {
    int64_t a = divider.dividend, b = divider.divisor;
    if (is_signed) a = (int32_t)a, b = (int32_t)b;
    divider.quotient = b ? a / b : a < 0 ? 1 : -1;
    divider.remainder = b ? a % b : a;
}

// The parts of SIO that MicroPython uses all the time: the core's number, spin locks and divider.
static int access_sio(uint32_t offset, bool writing, uint32_t *value) {
    uint32_t *const kept[] = {&divider.dividend, &divider.divisor, &divider.dividend,
                              &divider.divisor,  &divider.quotient, &divider.remainder};
    if (offset == 0 || (offset >= 0x100 && offset < 0x180)) {
        if (!writing) *value = offset != 0;  // This is core 0, and no other holds a lock.
    } else if (offset == 0x78) {
        if (!writing) *value = 1 | divider.dirty << 1;
    } else if (offset < 0x60 || offset > 0x78) {
        return STUCK;
    } else if (writing) {
        *kept[(offset - 0x60) / 4] = *value;
        divider.dirty = 1;
        if (offset < 0x70) divide(offset >= 0x68);
    } else {
        *value = *kept[(offset - 0x60) / 4];
        if (offset == 0x70) divider.dirty = 0;
    }
    return RUNNING;
}

INLINE int access(uint32_t kind, uint32_t address, uint32_t *value) {
    static const uint8_t alignments[] = {3, 1, 0, 0, 3, 1, 0, 1};
    if (address & alignments[kind]) return FAULT;
    void *place = locate(address, kind <= STRB);
    if (!place) {
        bool sio_word = address >> 12 == SIO_PAGE && alignments[kind] == 3;
        return sio_word ? access_sio(address & 0xfff, kind == STR, value) : STUCK;
    }
    m.cycles++;
    switch (kind) {
    case STR: *(uint32_t *)place = *value; break;
    case STRH: *(uint16_t *)place = *value; break;
    case STRB: *(uint8_t *)place = *value; break;
    case LDRSB: *value = *(int8_t *)place; break;
    case LDR: *value = *(uint32_t *)place; break;
    case LDRH: *value = *(uint16_t *)place; break;
    case LDRB: *value = *(uint8_t *)place; break;
    case LDRSH: *value = *(int16_t *)place; break;
    }
    return RUNNING;
}

// Load or store the registers of `list` from `address` up, and return where they end.
INLINE uint32_t access_many(uint32_t kind, uint32_t address, uint32_t list) {
    for (; list; list &= list - 1, address += 4) access(kind, address, &m.r[__builtin_ctz(list)]);
    return address;
}

INLINE int compute(uint32_t operation, uint32_t *target, uint32_t b) {
    uint32_t a = *target;
    switch (operation) {
    case 0: *target = with_flags(a & b); break;
    case 1: *target = with_flags(a ^ b); break;
    case 2: *target = shift_left(a, b & 255); break;
    case 3: *target = shift_right(a, b & 255); break;
    case 4: *target = shift_right((int32_t)a, b & 255); break;
    case 5: *target = add(a, b, m.c); break;
    case 6: *target = add(a, ~b, m.c); break;
    case 7: return STUCK;                // RORS
    case 8: with_flags(a & b); break;    // TST
    case 9: *target = subtract(0, b); break;
    case 10: subtract(a, b); break;      // CMP
    case 11: add(a, b, 0); break;        // CMN
    case 12: *target = with_flags(a | b); break;
    case 13: *target = with_flags(a * b); break;
    case 14: *target = with_flags(a & ~b); break;
    case 15: *target = with_flags(~b); break;
    }
    return RUNNING;
}

// ADD, CMP, MOV, BX and BLX, which take any of the sixteen registers.
INLINE int compute_high(uint32_t op) {
    uint32_t target = (op & 7) | (op >> 4 & 8), source = op >> 3 & 15;
    uint32_t b = m.r[source] + (source == PC ? 2 : 0);
    switch (op >> 8 & 3) {
    case 0: if (target == PC) return STUCK; m.r[target] += b; return RUNNING;
    case 1: subtract(m.r[target], b); return RUNNING;
    case 2: if (target == PC) return branch(b, 1); m.r[target] = b; return RUNNING;
    }
    if (b >> 31) return STUCK;  // The return from an interrupt.
    if (!(b & 1)) return FAULT;
    if (op & 0x80) m.r[LR] = m.r[PC] | 1;
    return branch(b, 1);
}

INLINE int set_primask(uint32_t masked) {
    if (!masked && m.interrupt_pending) return STUCK;
    m.primask = masked;
    return RUNNING;
}

INLINE int miscellaneous(uint32_t op, uint32_t *target, uint32_t source) {
    uint32_t list = op & 255, more = op >> 8 & 1;
    switch (op >> 8 & 15) {
    case 0: m.r[SP] += op & 128 ? -4 * (op & 127) : 4 * (op & 127); return RUNNING;
    case 2:  // Extensions of a byte or a half-word.
        if (op & 128) *target = op & 64 ? (uint8_t)source : (uint16_t)source;
        else *target = op & 64 ? (int8_t)source : (int16_t)source;
        return RUNNING;
    case 4: case 5:  // PUSH
        for (uint32_t left = op & 511; left; left &= left - 1) m.r[SP] -= 4;
        access_many(STR, m.r[SP], list | more << LR);
        if (m.r[SP] < m.lowest_sp) m.lowest_sp = m.r[SP];
        return RUNNING;
    case 6: return set_primask(op >> 4 & 1);  // CPSID and CPSIE
    case 12: case 13: {  // POP
        uint32_t end = access_many(LDR, m.r[SP], list), back = 0;
        if (more) access(LDR, end, &back);
        if (back >> 31) return STUCK;  // The return from an interrupt. rp2040js pops them again.
        m.r[SP] = end + 4 * more;
        return more ? branch(back, 1) : RUNNING;
    }
    case 15: return list == 0x00 || list == 0x40 ? RUNNING : STUCK;  // NOP, and SEV for no one.
    }
    return STUCK;
}

INLINE int wide(uint32_t op) {
    uint32_t second = *(uint16_t *)locate(m.r[PC], false), next = m.r[PC] += 2;
    if (second >> 11 == 31) {  // BL
        m.r[LR] = next | 1;
        return branch(next + ((int32_t)(op << 21) >> 9 | (second & 2047) << 1), 2);
    }
    m.cycles += 2;
    if (op == 0xf3bf) return RUNNING;  // Barriers.
    if (op >> 4 == 0xf38 && second == 0x8810) return set_primask(m.r[op & 15] & 1);
    if (op != 0xf3ef || (second & 0xf0ff) != 0x8010) return STUCK;
    m.r[second >> 8 & 15] = m.primask;
    return RUNNING;
}

// PC is already past the instruction's first half-word.
INLINE int execute(uint32_t op) {
    uint32_t *low = &m.r[op & 7], *high = &m.r[op >> 8 & 7], source = m.r[op >> 3 & 7];
    uint32_t five_bits = op >> 6 & 31, byte = op & 255, b;
    switch (op >> 11) {
    case 0x00: *low = shift_left(source, five_bits); return RUNNING;
    case 0x01: *low = shift_right(source, five_bits ? five_bits : 32); return RUNNING;
    case 0x02: *low = shift_right((int32_t)source, five_bits ? five_bits : 32); return RUNNING;
    case 0x03:
        b = op & 0x400 ? op >> 6 & 7 : m.r[op >> 6 & 7];
        *low = op & 0x200 ? subtract(source, b) : add(source, b, 0);
        return RUNNING;
    case 0x04: *high = with_flags(byte); return RUNNING;
    case 0x05: subtract(*high, byte); return RUNNING;
    case 0x06: *high = add(*high, byte, 0); return RUNNING;
    case 0x07: *high = subtract(*high, byte); return RUNNING;
    case 0x08: return op & 0x400 ? compute_high(op) : compute(op >> 6 & 15, low, source);
    case 0x09: return access(LDR, ((m.r[PC] + 2) & ~3) + 4 * byte, high);
    case 0x0a: case 0x0b: return access(op >> 9 & 7, source + m.r[op >> 6 & 7], low);
    case 0x0c: return access(STR, source + 4 * five_bits, low);
    case 0x0d: return access(LDR, source + 4 * five_bits, low);
    case 0x0e: return access(STRB, source + five_bits, low);
    case 0x0f: return access(LDRB, source + five_bits, low);
    case 0x10: return access(STRH, source + 2 * five_bits, low);
    case 0x11: return access(LDRH, source + 2 * five_bits, low);
    case 0x12: return access(STR, m.r[SP] + 4 * byte, high);
    case 0x13: return access(LDR, m.r[SP] + 4 * byte, high);
    case 0x14: *high = ((m.r[PC] + 2) & ~3) + 4 * byte; return RUNNING;
    case 0x15: *high = m.r[SP] + 4 * byte; return RUNNING;
    case 0x16: case 0x17: return miscellaneous(op, low, source);
    case 0x18: case 0x19:  // STM and LDM
        if (*high & 3) return FAULT;
        if (!locate(*high, !(op & 0x800))) return STUCK;
        b = access_many(op & 0x800 ? LDR : STR, *high, byte);
        if (!(op & 0x800 && byte >> (op >> 8 & 7) & 1)) *high = b;
        return RUNNING;
    case 0x1a: case 0x1b:
        if ((op >> 8 & 15) >= 14) return STUCK;
        return holds(op >> 8 & 15) ? branch(m.r[PC] + 2 + 2 * (int8_t)byte, 1) : RUNNING;
    case 0x1c: return branch(m.r[PC] + 2 + ((int32_t)(op << 21) >> 20), 1);
    case 0x1e: return wide(op);
    }
    return STUCK;
}

// Run until the budget of cycles is spent, or up to an instruction that is STUCK or a FAULT.
static napi_value run(napi_env env, napi_callback_info info) {
    uint32_t instructions = 0, outcome = RUNNING;
    uint32_t line = 1;
    uint8_t *code = NULL;
    m.r[PC] &= ~1;
    for (m.cycles = 0; m.cycles < m.budget_cycles; m.cycles++, instructions++) {
        uint32_t pc = m.r[PC];
        if ((pc & ~7) != line) code = locate(line = pc & ~7, false);
        m.r[PC] = pc + 2;
        outcome = code ? execute(*(uint16_t *)(code + (pc & 7))) : FAULT;
        if (outcome != RUNNING) {
            m.r[PC] = pc;
            break;
        }
    }
    m.instructions = instructions;
    m.outcome = outcome;
    return NULL;
}

NAPI_MODULE_INIT() {
    napi_value memory, function;
    napi_create_external_arraybuffer(env, &m, sizeof m, NULL, NULL, &memory);
    napi_create_function(env, "run", NAPI_AUTO_LENGTH, run, NULL, &function);
    napi_set_named_property(env, exports, "memory", memory);
    napi_set_named_property(env, exports, "run", function);
    return exports;
}
