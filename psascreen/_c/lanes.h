/* Eight doubles that behave as one, so that the exact kernel reads as scalar
 * code yet evaluates eight policies at a time. */
#ifndef PSASCREEN_LANES_H
#define PSASCREEN_LANES_H

#include "platform.h"

#define LANES 8
typedef double Lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

#define lane(lanes, index) ((lanes)[index])
#define set_lane(lanes, index, value) ((*(lanes))[index] = (value))
#define ZERO ((Lanes){0})

/* A macro, because vectors cannot be passed between instruction sets. */
#define clamp(value, most)                                        \
    __extension__({                                               \
        double clamped_[LANES];                                   \
        Lanes value_ = (value), most_ = (most);                   \
        _Pragma("GCC unroll 1") for (int l_ = 0; l_ < LANES; l_++) { \
            double floored_ = value_[l_] > 0 ? value_[l_] : 0;    \
            clamped_[l_] = floored_ < most_[l_] ? floored_ : most_[l_]; \
        }                                                         \
        *(Lanes *)clamped_;                                       \
    })

/* The Cython function psascreen_screen_lanes, compiled once for each instruction set. */
static inline __attribute__((always_inline)) void psascreen_screen_lanes(void *job, long first,
                                                                         void *space);
#define SCREEN_LANES_FOR(name, attributes) \
    static __attribute__(attributes) void name(void *job, long first, void *space) { \
        psascreen_screen_lanes(job, first, space);                                   \
    }
SCREEN_LANES_FOR(screen_portable, (flatten))
#if HAS_X86_PATHS
SCREEN_LANES_FOR(screen_avx2, (flatten, target(AVX2_FEATURES)))
SCREEN_LANES_FOR(screen_avx512, (flatten, target(AVX512_FEATURES)))
#endif

static inline void screen_lanes_on(int instruction_set, void *job, long first, void *space) {
#if HAS_X86_PATHS
    if (instruction_set == AVX512) return screen_avx512(job, first, space);
    if (instruction_set == AVX2) return screen_avx2(job, first, space);
#endif
    screen_portable(job, first, space);
}

#endif
