// For devices that have shown that their `fma` rounds once.

fn exact_product(a: f32, b: f32) -> Real {
    let product = opaque(a * b);
    return Real(product, opaque(fma(a, b, -product)));
}
