enable wgpu_f64;

alias Real = f64;
// A complex coefficient in the 16 bytes that an entry of a uniform array takes.
alias Packed = vec2<f64>;

fn unpack(packed: Packed) -> Number { return Number(packed.x, packed.y); }

// Without 64-bit integers there is no xor, but adding a zero of unknown value does as well.
fn guard(a: Real) -> Real { return a + f64(bitcast<f32>(settings.zero)); }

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
