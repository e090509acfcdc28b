// What changes from one dispatch to the next. It mirrors `Settings` in src/backend/gpu/submission.rs.

struct Settings {
    // Always zero, but the compiler cannot know.
    zero: u32,
    // The members that the buffers have room for, and those that are no copies.
    capacity: u32,
    members: u32,
    adaptive: u32,
    gain: f32,
    exponent: f32,
    least_step: f32,
    steps: u32,
    first_row: u32,
    rows: u32,
    stage: u32,
    ladder: u32,
    // The parts that an orbit's rows are divided into, to run side by side.
    shares: u32,
    // Where this piece of a dispatch starts, in the active list and in the workgroups of one field.
    first_slot: u32,
    first_group: u32,
    // The snapshots to take, and how often `fused` stops for them.
    snapshots: u32,
    laps: u32,
    // The memo's entries, and the stages that each has a row for.
    entries: u32,
    nodes: u32,
    // On the error estimate of a Runge–Kutta pair, where the force is not smooth.
    most_surcharge: f32,
}

// Not a uniform: drivers compile those in as constants, anew for each value, and would see the zero.
@group(0) @binding(0) var<storage, read> given_settings: Settings;
var<private> settings: Settings;

// Every entry point starts with this.
fn take_settings() { settings = given_settings; }

// Hides a value's history, so that no rewriting of the arithmetic can reach through it.
fn opaque(x: f32) -> f32 { return bitcast<f32>(bitcast<u32>(x) ^ settings.zero); }

// By the bits, since fast math assumes that every number is finite. The bound is 1e38.
fn is_finite_f32(x: f32) -> bool { return (bitcast<u32>(opaque(x)) & 0x7fffffffu) < bitcast<u32>(1e38f); }
