// What the host asks a device about itself. src/backend/gpu/probes.rs reads the answers.

@group(0) @binding(3) var<storage, read_write> numbers: array<vec2f>;

// Replaces two factors with their product, and with what its rounding lost if `fma` is fused.
@compute @workgroup_size(GROUP)
fn multiply(@builtin(global_invocation_id) id: vec3<u32>) {
    take_settings();
    let product = exact_product(numbers[id.x].x, numbers[id.x].y);
    numbers[id.x] = vec2(product.hi, product.lo);
}

fn four_links(x: f32, c: f32) -> f32 { return (((x * x + c) * x + c) * x + c) * x + c; }

// One long chain of operations, which takes no longer in many invocations than in one until the device is full.
@compute @workgroup_size(GROUP)
fn occupy(@builtin(local_invocation_index) thread: u32) {
    take_settings();
    let given = numbers[thread];
    var x = given.x;
    for (var turn = 0u; turn < settings.steps; turn++) {
        x = four_links(four_links(four_links(four_links(x, given.y), given.y), given.y), given.y);
    }
    // It never is, but the compiler cannot know.
    if x < 0.0 { numbers[thread].x = x; }
}
