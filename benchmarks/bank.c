/* onboard/bank.py's `swing` as one would write it in C. It gives the same bits. */
#include <stdint.h>

typedef struct { int32_t square, shift; } Cell;
typedef struct { int32_t change[2], ground[2]; } Feed;
typedef struct { Feed group[4]; } Step;
typedef struct { int32_t unused[8], velocity[2], plain_sum[2]; } Row;
typedef struct {
    int32_t ticks, ticks_done, rise[2], leaky[2], fast_sum[2], fast_last[2];
    int32_t slow_sum[2], slow_last[2], slow_change[2], slow_fed[2];
} Decimator;
typedef struct { int32_t w, y; } Mass;
typedef struct { Mass ns, ew; int32_t k1, k1_shift, k2, k2_shift, c1, c2, c_shift; } Oscillator;
typedef struct { int32_t bytes, first_figure, tick_shift, unused[8]; Oscillator first[]; } Group;
typedef struct { Decimator *bank; int32_t frames; const Row *rows; Step *steps; Cell *cells; } Call;

enum { SI, PGD, FAST, SLOW, LIMIT = 1 << 29 };

static inline int32_t by_step(int32_t x) { return ((x & 0xFFFF) * 20972 >> 16) + (x >> 16) * 20972; }

static inline void decimate(Decimator *restrict d, int n, const Row *row, Step *restrict steps,
                            int32_t tick, int32_t last_tick) {
    Step *frame_step = steps, *step = steps, *slow_step = steps;
    for (; tick != last_tick; row++) {
        d->fast_sum[n] += (row->velocity[n] >> 1) * d->ticks;
        d->rise[n] += frame_step++->group[SI].change[n] = by_step(row->plain_sum[n] * d->ticks) >> 2;
        if ((tick += d->ticks) & 1) continue;
        int32_t v = d->leaky[n] + d->rise[n] - (d->leaky[n] >> 12);
        if ((v + LIMIT) >> 30) v = v > 0 ? LIMIT : -LIMIT;
        d->leaky[n] = v;
        step->group[PGD].change[n] = by_step(v) >> 5;
        v = d->fast_sum[n];
        d->rise[n] = d->fast_sum[n] = 0;
        step->group[FAST].change[n] = v - d->fast_last[n];
        step++->group[FAST].ground[n] = d->fast_last[n] = v;
        v = d->slow_sum[n] += v >> 1;
        if (tick & 2) continue;
        int32_t change = v - d->slow_last[n];
        d->slow_sum[n] = 0;
        d->slow_last[n] = v;
        v -= (change - d->slow_change[n]) >> 3;
        d->slow_change[n] = change;
        slow_step->group[SLOW].change[n] = v - d->slow_fed[n];
        slow_step++->group[SLOW].ground[n] = d->slow_fed[n] = v;
    }
}

static inline int32_t move(Mass *mass, const Oscillator *o, int32_t change, int32_t ground) {
    int32_t w = mass->w - change + ((mass->y >> 8) * o->k2 >> o->k2_shift);
    int32_t drag = ((w >> 8) * o->c1 >> 9) * o->c2 >> o->c_shift;
    mass->y += (w >> 8) * o->k1 >> o->k1_shift;
    mass->w = w + drag;
    return (w + (drag >> 1) + ground) >> 5;
}

static inline int32_t stop(Mass *mass, int32_t out) {
    if (out == (int16_t)out) return out;
    int32_t end = out > 0 ? 0x7FFF : -0x7FFF;
    mass->w += (end - out) * (1 << 14);
    return end;
}

void swing(const Call *call) {
    Decimator *bank = call->bank;
    int32_t first_tick = bank->ticks_done, last_tick = first_tick + call->frames * bank->ticks;
    bank->ticks_done = last_tick & 3;
    for (int n = 0; n < 2; n++) decimate(bank, n, call->rows, call->steps, first_tick, last_tick);

    Group *group = (Group *)(bank + 1);
    for (int g = 0; group->bytes; g++, group = (Group *)((char *)group + group->bytes)) {
        int32_t count = (last_tick >> group->tick_shift) - (first_tick >> group->tick_shift);
        for (const Step *step = call->steps; count--; step++) {
            const Feed feed = step->group[g];
            Cell *restrict cell = call->cells + group->first_figure;
            for (Oscillator *restrict o = group->first; o->k1; o++, cell++) {
                int32_t ns = move(&o->ns, o, feed.change[0], feed.ground[0]) >> cell->shift;
                int32_t ew = move(&o->ew, o, feed.change[1], feed.ground[1]) >> cell->shift;
                while (((ns + 0x8000) | (ew + 0x8000)) >> 16) {
                    if (cell->shift < 9) {
                        cell->shift++, cell->square >>= 2, ns >>= 1, ew >>= 1;
                    } else {
                        ns = stop(&o->ns, ns), ew = stop(&o->ew, ew);
                    }
                }
                int32_t square = ns * ns - 1 + ew * ew;
                if (square > cell->square) cell->square = square;
            }
        }
    }
}
