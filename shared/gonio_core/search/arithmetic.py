"""Arithmetic with 20 fraction bits that never leaves 32 bits. Arguments are within 4·MOST."""

from gonio_core.native import micropython
from gonio_core.search.slots import MOST, ONE


@micropython.viper
def times(a: int, b: int) -> int:
    sign = 1 if (a ^ b) >= 0 else -1
    a = a if a >= 0 else 0 - a
    b = b if b >= 0 else 0 - b
    if (a >> 14) * (b >> 14) >= MOST >> 8:
        return sign * MOST
    product = (a >> 10) * (b >> 10) + (((a >> 10) * (b & 1023) + (a & 1023) * (b >> 10) + 768) >> 10)
    return sign * (product if product < MOST else MOST)


@micropython.viper
def over(a: int, b: int) -> int:
    """For b ≥ 0. Long division, seven bits at a time."""
    sign = 1 if a >= 0 else -1
    a *= sign
    while b >= 8 * ONE:
        a >>= 1
        b >>= 1
    if a >> 7 >= b:
        return sign * MOST if a else 0
    quotient = a // b
    a -= quotient * b
    left = 3
    while left:
        digit = (a << 7) // b
        a = (a << 7) - digit * b
        quotient = (quotient << 7) + digit
        left -= 1
    return sign * (quotient >> 1)


@micropython.viper
def root(square: int) -> int:
    """Bit by bit; 0 for a negative number."""
    result = 0
    rest = 0
    shift = 28 if square > 0 else -22
    while shift >= -20:
        rest = (rest << 2) | ((square >> shift) & 3 if shift >= 0 else 0)
        result <<= 1
        if rest > result << 1:
            rest -= (result << 1) + 1
            result += 1
        shift -= 2
    return result


@micropython.viper
def cost(error: int, sigma: int) -> int:
    sigmas = over(error, sigma)
    return int(times(sigmas, sigmas))


@micropython.viper
def likelihood(chi_squared: int) -> int:
    """exp(-χ²/2), and at most 1: a power of two, with a parabola for the fraction."""
    if chi_squared >= 27 * ONE:
        return 0
    bits = ((chi_squared >> 12) * 739) >> 10 if chi_squared > 0 else 0
    fraction = bits & 255
    return (ONE - fraction * 2752 + ((fraction * fraction * 704) >> 8)) >> (bits >> 8)
