"""The random numbers behind simulated trials.

A trial of a study takes them from `np.random.default_rng([*seeds, its number])`. Making that
generator holds the GIL for longer than it takes to analyse the trial. So a kernel follows the same
stream, which NumPy promises to keep: SeedSequence and PCG64 (O'Neill 2014), under numba's copies of
NumPy's distributions.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload
from numba.np.random import distributions, generator_core

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.engine.jit import IS_COMPILED, kernel, part

U32, U64 = np.uint32, np.uint64
_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
_POOL = 4


class Randoms(NamedTuple):
    """The random numbers of a batch, in the order in which they are drawn, with a row a trial."""

    #: Standard normal values, by patient and covariate.
    covariates: Floats
    #: Standard exponential values, one for each patient.
    event: Floats
    dropout: Floats
    #: Uniform values, one for each patient.
    entry: Floats


def randoms_from(generator: np.random.Generator, n: int, n_covariates: int) -> Randoms:
    """Draw the random numbers of a single trial."""
    return Randoms(
        generator.standard_normal((1, n, n_covariates)),
        generator.standard_exponential((1, n)),
        generator.standard_exponential((1, n)),
        generator.random((1, n)),
    )


def randoms_of(
    seeds: Sequence[int], trials: range, n: int, n_covariates: int
) -> tuple[Randoms, Ints]:
    """Draw the random numbers of the numbered trials, and then a seed for each one's analyses."""
    if not IS_COMPILED:
        generators = [np.random.default_rng([*seeds, number]) for number in trials]
        each = [randoms_from(generator, n, n_covariates) for generator in generators]
        own_seeds = np.array([generator.integers(2**63) for generator in generators])
        return Randoms(*map(np.concatenate, zip(*each, strict=True))), own_seeds
    words = [
        seed >> at & 0xFFFFFFFF for seed in seeds for at in range(0, seed.bit_length() or 1, 32)
    ]
    randoms = Randoms(np.empty((len(trials), n, n_covariates)), *np.empty((3, len(trials), n)))
    own_seeds = np.empty(len(trials), dtype=np.int64)
    _fill_randoms(np.array([*words, 0], dtype=U32), trials.start, randoms, own_seeds)
    return randoms, own_seeds


class _Pcg64(NamedTuple):
    #: The state and then the increment, each with its low half first.
    halves: Ints


@kernel
def _fill_randoms(entropy: Ints, first: int, randoms: Randoms, seeds: Ints) -> None:
    """Fill in each trial's numbers. The last word of `entropy` is room for the trial's number."""
    generator, words = _Pcg64(np.empty(4, dtype=U64)), np.empty(3 * _POOL, dtype=U32)
    for trial in range(len(seeds)):
        entropy[-1] = first + trial
        _seed(generator, entropy, words[:_POOL], words[_POOL:])
        for patient in range(randoms.covariates.shape[1]):
            for j in range(randoms.covariates.shape[2]):
                randoms.covariates[trial, patient, j] = distributions.random_standard_normal(
                    generator
                )
        for values in (randoms.event[trial], randoms.dropout[trial]):
            for patient in range(len(values)):
                values[patient] = distributions.random_standard_exponential(generator)
        for patient in range(randoms.entry.shape[1]):
            randoms.entry[trial, patient] = _next_double(generator)
        seeds[trial] = _next_uint64(generator) >> U64(1)


@part
def _seed(generator: _Pcg64, entropy: Ints, pool: Ints, words: Ints) -> None:
    """Mix the entropy into a pool, draw eight words from that, and start the generator on them."""
    constant = U32(0x43B0D7E5)
    for i in range(_POOL):
        pool[i], constant = _hashed(
            entropy[i] if i < len(entropy) else U32(0), constant, 0x931E8875
        )
    for source in range(max(len(entropy), _POOL)):
        for i in range(_POOL):
            if i != source:
                word = pool[source] if source < _POOL else entropy[source]
                word, constant = _hashed(word, constant, 0x931E8875)
                pool[i] = _folded(U32(U32(0xCA01F9DD) * pool[i] - U32(0x4973F715) * word))
    constant = U32(0x8B51F9DD)
    for i in range(len(words)):
        words[i], constant = _hashed(pool[i % _POOL], constant, 0x58F38DED)

    halves = generator.halves
    for i in range(4):  # the words have each high half first
        halves[i ^ 1] = U64(words[2 * i]) | U64(words[2 * i + 1]) << U64(32)
    halves[2], halves[3] = halves[2] << U64(1) | U64(1), halves[3] << U64(1) | halves[2] >> U64(63)
    halves[0] += halves[2]
    halves[1] += halves[3] + U64(halves[0] < halves[2])
    _next_uint64(generator)


@part
def _hashed(word: np.uint32, constant: np.uint32, factor: int) -> tuple[np.uint32, np.uint32]:
    """Return the word's hash, and the constant for the next one."""
    following = U32(constant * U32(factor))
    return _folded(U32((word ^ constant) * following)), following


@part
def _folded(word: np.uint32) -> np.uint32:
    return U32(word ^ word >> U32(16))


def _step(typing: Any, generator: Any) -> Any:
    """Take one step of PCG64, in LLVM since numba has no integers of 128 bits."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        half, whole = ir.IntType(64), ir.IntType(128)
        array = context.make_array(generator[0])(
            context, builder, builder.extract_value(*arguments, 0)
        )
        state_at, increment_at = (
            builder.bitcast(builder.gep(array.data, [half(at)]), whole.as_pointer())
            for at in (0, 2)
        )
        state = builder.mul(builder.load(state_at, align=8), whole(_MULTIPLIER))
        state = builder.add(state, builder.load(increment_at, align=8))
        builder.store(state, state_at, align=8)
        high = builder.trunc(builder.lshr(state, whole(64)), half)
        bits, turn = builder.xor(high, builder.trunc(state, half)), builder.lshr(high, half(58))
        back = builder.and_(builder.neg(turn), half(63))
        return builder.or_(builder.lshr(bits, turn), builder.shl(bits, back))

    return types.uint64(generator), emit


_next_uint64: Any = intrinsic(_step)


@part
def _next_double(generator: _Pcg64) -> float:
    return np.int64(_next_uint64(generator) >> U64(11)) / 2.0**53


def _is_ours(generator: Any) -> bool:
    return getattr(generator, "instance_class", None) is _Pcg64


# numba's distributions ask their generator for these two.
overload(generator_core.next_uint64)(
    lambda bitgen: (lambda bitgen: _next_uint64(bitgen)) if _is_ours(bitgen) else None
)
overload(generator_core.next_double)(
    lambda bitgen: (lambda bitgen: _next_double(bitgen)) if _is_ours(bitgen) else None
)
