// The buffers of fields, and the blocks of a transform that a workgroup holds.

// Member by member, then lane by lane of the transforms that run together.
@group(0) @binding(6) var<storage, read_write> work: array<Number>;
// The fields themselves, and all else that a method keeps.
@group(0) @binding(7) var<storage, read_write> planes: array<Real>;
// For each axis in turn: a twiddle factor, and -k² for the mode that the transform leaves there.
@group(0) @binding(8) var<storage, read> spectrum: array<Mode>;

struct Mode { twiddle: Number, curvature: Real }

// A block of each of the workgroup's fields. Apart and padded, the two parts spread over all banks at any stride.
var<workgroup> block_re: array<Real, FIELDS * PADDED_BLOCK>;
var<workgroup> block_im: array<Real, FIELDS * PADDED_BLOCK>;
// Where this invocation's block starts.
var<private> own_block: u32;

fn padded(index: u32) -> u32 { return own_block + index + index / PAD_EVERY; }
fn load_block(place: u32) -> Number { return Number(block_re[place], block_im[place]); }

fn store_block(place: u32, value: Number) {
    block_re[place] = value.re;
    block_im[place] = value.im;
}

// The point, or the butterfly, of an invocation that takes one.
fn own_point(id: vec3<u32>) -> u32 { return settings.first_group * WIDE_GROUP + id.x; }

// One of the invocations that share a block.
struct Worker { member: u32, thread: u32 }

// One with nothing to do must still meet every barrier, so it gets a thread at which no loop starts.
const IDLE = 0x40000000u;

fn take_block(local: vec3<u32>, slot: u32, is_wanted: bool) -> Worker {
    own_block = local.z * PADDED_BLOCK;
    let member = running_member(settings.first_slot + slot);
    if member == NOBODY || !is_wanted { return Worker(0u, IDLE); }
    return Worker(member, local.x);
}
