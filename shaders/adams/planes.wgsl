// Where a member's numbers lie. src/backend/gpu/adams_layout.rs lays them out.

// For each channel: the state under trial, the polynomial at the end of the step, the factor on what that misses
// N by, and N.
const TRIAL = 0u;
const EXPECTED = 1u;
const WEIGHT = 2u;
const RATE = 3u;

// What `plan` and `judge` leave for the passes. The last five have an entry for each power.
const STEP_LENGTH = 0u;
const LAST_TERM = 1u;
const NEXT_ORDER = 2u;
const RESCALE = 9u;
const CORRECTOR = 18u;
const GAIN = 27u;
const DROPPED = 36u;
// RESCALE of the step that was judged, since the next may have been planned before `revise` runs.
const JUDGED_RESCALE = 45u;

// What a member keeps from one step to the next, and what it needs only within one.
fn first_kept(member: u32) -> u32 { return TABLES + member * KEPT; }
fn first_of(member: u32) -> u32 { return first_kept(settings.capacity) + member * STRIDE; }
fn table(column: u32, mode: u32) -> Real { return planes[column * MODES + mode]; }

fn load_note(note: u32, member: u32, channel: u32) -> Real { return load_real(note + CHANNEL_NOTES * channel, member); }
fn store_note(note: u32, member: u32, channel: u32, value: Real) { store_real(note + CHANNEL_NOTES * channel, member, storable(value)); }

fn scratch_index(entry: u32, member: u32) -> u32 { return first_of(member) + SUMS + SUM_COUNT * CHANNELS * SUMMING_GROUPS + entry; }
fn load_scratch(entry: u32, member: u32) -> Real { return planes[scratch_index(entry, member)]; }
fn store_scratch(entry: u32, member: u32, value: Real) { planes[scratch_index(entry, member)] = value; }

fn mode_index(kind: u32, member: u32, channel: u32, mode: u32) -> u32 {
    return first_of(member) + 2u * (kind * CHANNELS + channel) * MODES + mode;
}

fn load_mode(kind: u32, member: u32, channel: u32, mode: u32) -> Number {
    let index = mode_index(kind, member, channel, mode);
    return Number(planes[index], planes[index + MODES]);
}

fn store_mode(kind: u32, member: u32, channel: u32, mode: u32, value: Number) {
    let index = mode_index(kind, member, channel, mode);
    planes[index] = value.re;
    planes[index + MODES] = value.im;
}

// Of the history, whose row 0 is the state.
fn row_index(row: u32, member: u32, channel: u32, mode: u32) -> u32 {
    return first_kept(member) + 2u * (row * CHANNELS + channel) * MODES + mode;
}

fn load_row(row: u32, member: u32, channel: u32, mode: u32) -> Number {
    let index = row_index(row, member, channel, mode);
    return Number(planes[index], planes[index + MODES]);
}

fn store_row(row: u32, member: u32, channel: u32, mode: u32, value: Number) {
    let index = row_index(row, member, channel, mode);
    planes[index] = storable(value.re);
    planes[index + MODES] = storable(value.im);
}

fn multiplier(member: u32, slot: u32, column: u32, mode: u32) -> Number {
    return c_scale(Number(load_coefficient(slot, member), load_coefficient(slot + 1u, member)), table(column, mode));
}
