// What changes from one dispatch to the next. Twin of `Job` in src/backend/gpu/ensemble.rs.

struct Job {
    // Always zero, but the compiler cannot know.
    zero: u32,
    members: u32,
    adaptive: u32,
    radii: u32,
    gain: f32,
    exponent: f32,
    least_step: f32,
    longest_step: f32,
    steps: u32,
    first_row: u32,
    rows: u32,
    stage: u32,
    ladder: u32,
    // Later rows have no share in the error estimate.
    probed_rows: u32,
}

// Not a uniform: drivers compile those in as constants, anew for each value, and would see the zero.
@group(0) @binding(0) var<storage, read> given_job: Job;
var<private> job: Job;

// Every entry point starts with this.
fn take_job() { job = given_job; }

// Hides a value's history, so that no rewriting of the arithmetic can reach through it.
fn opaque(x: f32) -> f32 { return bitcast<f32>(bitcast<u32>(x) ^ job.zero); }
