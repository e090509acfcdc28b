// For devices whose `fma` rounds twice: the factors are split into halves whose products are exact.

fn upper_half(a: f32) -> f32 { return bitcast<f32>(bitcast<u32>(a) & 0xfffff000u); }

fn exact_product(a: f32, b: f32) -> Real {
    let a1 = upper_half(a);
    let b1 = upper_half(b);
    let a2 = opaque(a - a1);
    let b2 = opaque(b - b1);
    let product = opaque(a * b);
    return Real(product, opaque(opaque(opaque(a1 * b1 - product) + a1 * b2) + a2 * b1) + a2 * b2);
}
