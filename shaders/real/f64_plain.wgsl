// What f64_bits.wgsl has, for the few devices with f64 but no 64-bit integers.

// The self-test refuses a device whose compiler sees past this.
fn guard(a: Real) -> Real { return ldexp(a, bitcast<i32>(settings.zero)); }

fn is_finite(a: Real) -> bool { return is_finite_f32(f32(guard(a * 1e-270))); }

struct Scaled { size: Real, exponent: i32 }

fn nearer_one(a: Scaled, octaves: i32, large: Real, small: Real) -> Scaled {
    let above = a.size > large;
    let below = a.size < small;
    return Scaled(
        a.size * select(select(ONE, large, below), small, above),
        a.exponent + select(select(0, -octaves, below), octaves, above),
    );
}

// `frexp` of an f64 gives an i64, so the number is first brought within the range of f32.
fn exponent_of(a: Real) -> i32 {
    var scaled = nearer_one(Scaled(abs(a), 0), 512, 0x1p512, 0x1p-512);
    scaled = nearer_one(scaled, 256, 0x1p256, 0x1p-256);
    scaled = nearer_one(scaled, 128, 0x1p128, 0x1p-128);
    scaled = nearer_one(scaled, 64, 0x1p64, 0x1p-64);
    return scaled.exponent + frexp(f32(scaled.size)).exp;
}

fn inverse_seed(a: Real) -> Real { return guard(ONE / a); }
fn inverse_root_seed(a: Real, checked: bool) -> Real { return guard(inverseSqrt(a)); }
