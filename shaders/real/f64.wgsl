enable wgpu_f64;

// f64_bits.wgsl or f64_plain.wgsl has the rest.
alias Real = f64;
// A complex coefficient in the 16 bytes that an entry of a uniform array takes.
alias Packed = vec2<f64>;

fn pack(a: Number) -> Packed { return Packed(a.re, a.im); }
fn unpack(packed: Packed) -> Number { return Number(packed.x, packed.y); }

// Vulkan promises only f32 accuracy for f64 division and roots. One cubic step makes 20 bits into 53.
fn inverse(a: Real) -> Real {
    let r = inverse_seed(a);
    let excess = a * r - ONE;
    return r + r * (excess * excess - excess);
}

fn inverse_root(a: Real) -> Real { return refined_inverse_root(a, inverse_root_seed(a, true)); }
// For any other argument the result may look like a number.
fn inverse_root_of_positive(a: Real) -> Real { return refined_inverse_root(a, inverse_root_seed(a, false)); }

fn refined_inverse_root(a: Real, r: Real) -> Real {
    let excess = a * r * r - ONE;
    return r + r * excess * (THREE_EIGHTHS * excess - HALF);
}
