// Where the perturbers are during an attempt at a step. Steps on a ladder make those times the same for many members,
// so each attempt has an entry in the memo. A member that did not get its entry waits for the next round.
// The host writes `horner` and `taylor`.

@group(0) @binding(7) var<storage, read_write> memo: array<Packed>;
// The numbers at the places named in src/backend/gpu/perturbers.rs, and then the periods of the paths.
@group(0) @binding(8) var<storage, read> ephemeris: array<Real>;

// Where a polynomial starts, how many slots its group has, and the group's own time, with its rate.
struct Record { first: u32, width: u32, time: Number, rate: Real }

fn record_at(slot: u32, epoch: Real, elapsed: Real, offset: Number) -> Record {
    let fast = slot < FAST_WIDTH;
    let records = select(1, FAST_RECORDS, fast);
    let days = PERIOD / f32(records);
    let base = add(epoch, elapsed);
    let lowest = i32(narrow(ephemeris[FIRST_PERIOD])) * records;
    let whole = clamp(floor(narrow(add(base, offset.re)) / days), f32(lowest), narrow(ephemeris[END_PERIOD]) * f32(records) - 1.0);
    let index = u32(i32(whole) - lowest);
    let within = select(SLOW_START - FAST_WIDTH, index % u32(records) * 3u * TERMS * FAST_WIDTH, fast);
    let rate = widen(2.0 / days);
    let from_middle = guard(add(guard(sub(epoch, widen((whole + 0.5) * days))), elapsed));
    return Record(
        PERIODS + index / u32(records) * PERIOD_SIZE + within + slot, select(SLOW_WIDTH, FAST_WIDTH, fast),
        c_scale(c_offset(offset, from_middle), rate), rate,
    );
}

// A polynomial's value, and its slope if the time is real.
struct Horner { value: Number, slope: Real }

fn with_power(sum: Horner, x: Number, term: Real) -> Horner {
    return Horner(c_mul_add(sum.value, x, c_real(term)), mul_add(sum.slope, x.re, sum.value.re));
}

// An entry has a row of positions for each node of the method. Two more are for the ends of the piece that events look
// at, and the last two have the velocities there. A row has each body, and then the sources b and d of the corrections.
const COLUMNS = BODIES + 2u;
// Numbers are loaded in twos: x, y and z if they are complex, and else (x, y) and (z, 0).
const CELL = 2u + u32(COMPLEX);

fn load_memo(index: u32) -> Real { return unpack(memo[index]).re; }
fn store_memo(index: u32, value: Real) { memo[index] = pack(c_real(value)); }
fn entry_size() -> u32 { return (settings.nodes + 4u) * COLUMNS * CELL; }
fn cell(start: u32, row: u32, column: u32) -> u32 { return start + (row * COLUMNS + column) * CELL; }

fn store_cell(first: u32, x: Number, y: Number, z: Number) {
    if COMPLEX {
        memo[first] = pack(x);
        memo[first + 1u] = pack(y);
        memo[first + 2u] = pack(z);
    } else {
        memo[first] = pack(Number(x.re, y.re));
        memo[first + 1u] = pack(c_real(z.re));
    }
}

// Where this member's entry starts.
var<private> own_entry: u32;

fn tabulated(row: u32, column: u32) -> Vector {
    let first = cell(own_entry, row, column);
    var vector = Vector();
    vector.x = unpack(memo[first]);
    vector.y = unpack(memo[first + 1u]);
    if COMPLEX {
        vector.z = unpack(memo[first + 2u]);
    } else {
        vector.z = c_real(vector.y.re);
        vector.y = c_real(vector.x.im);
        vector.x.im = ZERO;
    }
    return vector;
}

// The middle of the period that the step starts in, the start from there, the attempt's length, and how much of it the
// events have covered. Members of any epoch have the same key at the same time.
fn attempt_key(member: u32) -> Key {
    let epoch = load_coefficient(EPOCH, member);
    let elapsed = load_real(ELAPSED, member);
    let middle = widen((floor(narrow(add(epoch, elapsed)) / PERIOD) + 0.5) * PERIOD);
    let step = guard(attempt(member, load_next_step(member)));
    return Key(middle, guard(add(guard(sub(epoch, middle)), elapsed)), step, load_real(COVERED, member));
}

// A probe is seldom shared, and must not drive out the steps that are.
fn attempt_entry(member: u32, key: Key) -> u32 { return entry_of(key, u32(less(ZERO, greater(key[3], load_real(GOAL, member))))); }

@compute @workgroup_size(GROUP)
fn claim_positions(@builtin(global_invocation_id) id: vec3<u32>) {
    take_settings();
    let member = running_member(id.x);
    if member == NOBODY { return; }
    let key = attempt_key(member);
    claim_entry(attempt_entry(member, key), key, member);
}

// x picks a cell, and y the claims.
@compute @workgroup_size(GROUP)
fn tabulate_positions(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    take_settings();
    let row = id.x / COLUMNS;
    let column = id.x % COLUMNS;
    let is_an_end = row >= settings.nodes;
    let slot = select(column, select(SOURCE_D, SOURCE_B, column == BODIES), column >= BODIES);
    let node = node_of(select(row, 0u, is_an_end));
    let count = select(0u, claim_count(), row < settings.nodes + 2u);
    var index = id.y;
    for (; index < count; index += groups.y) {
        let claim = claim_at(index);
        let key = attempt_key(claim.member);
        var offset = c_scale(node, key[2]);
        if is_an_end { offset = c_real(choose(row == settings.nodes, with_sign_of(key[3], key[2]), key[2])); }
        let record = record_at(slot, key[0], key[1], offset);
        let first = cell(entry_start(claim.entry), row, column);
        let x = horner(record, 0u);
        let y = horner(record, 1u);
        let z = horner(record, 2u);
        store_cell(first, x.value, y.value, z.value);
        if is_an_end {
            store_cell(cell(first, 2u, 0u), c_real(mul(x.slope, record.rate)), c_real(mul(y.slope, record.rate)), c_real(mul(z.slope, record.rate)));
        }
        if id.x == 0u { store_key(claim.entry, key); }
    }
    require_finished(u32(index >= count), 1u);
}

// The member in this slot, if it is running and has its entry.
fn ready_member(slot: u32) -> u32 {
    if slot == 0u { empty_claims(); }
    let member = running_member(slot);
    if member == NOBODY { return NOBODY; }
    let key = attempt_key(member);
    let entry = attempt_entry(member, key);
    end_claim(entry);
    own_entry = entry_start(entry);
    let is_ready = holds(entry, key);
    store_word(WAITING, member, u32(!is_ready));
    return select(NOBODY, member, is_ready);
}
