// For devices with 64-bit integers, through which alone WGSL reaches the bits of an f64.

// An added zero would not do: compilers that reorder sums see past it.
fn guard(a: Real) -> Real { return bitcast<f64>(bitcast<u64>(a) ^ u64(settings.zero)); }

fn is_finite(a: Real) -> bool { return ((u32(bitcast<u64>(a) >> 32u) ^ settings.zero) & 0x7fffffffu) < 0x7fe00000u; }

fn exponent_of(a: Real) -> i32 {
    let lift = select(0, 64, abs(a) < ONE);
    return i32(u32(bitcast<u64>(ldexp(a, lift)) >> 52u) & 0x7ffu) - lift - 1022;
}

// A driver refines its own division and roots, which would only be done again. These take 20 bits from
// the f32 unit instead, and treat the exponent as a whole number.

// The last 9 bits of the exponent, and the first 23 of the mantissa.
fn middle_word(a: Real) -> u32 { return u32(bitcast<u64>(a) >> 29u); }

fn inverse_seed(a: Real) -> Real {
    let mantissa = bitcast<f32>((middle_word(a) & 0x007fffffu) | 0x40000000u);
    // The power of two has the sign, and is infinite for zero.
    return f64(1.0 / mantissa) * bitcast<f64>(u64(u32(bitcast<u64>(a) >> 52u) ^ 0x7ffu) << 52u);
}

// If `checked`, the seed is infinite below the normal numbers.
fn inverse_root_seed(a: Real, checked: bool) -> Real {
    // The exponent's last bit stays with the mantissa.
    let mantissa = select((middle_word(a) & 0x00ffffffu) | 0x3f000000u, settings.zero, checked & (a < 0x1p-1022));
    return ldexp(f64(inverseSqrt(bitcast<f32>(mantissa))), 511 - i32(u32(bitcast<u64>(a) >> 53u)));
}
