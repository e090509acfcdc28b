// A table of numbers that members with the same key have in common, so that they are worked out once.
//
// Before a step, each member whose key the memo lacks claims the entry that the key hashes to, and the first to come
// gets it. A second dispatch fills the claimed entries. An entry depends on its key alone, so nothing that a member
// reads depends on its neighbours. The problem's own file has `load_memo`, `store_memo` and `entry_size`.

// No key is all zeros, as those of a new memo are.
alias Key = array<Real, KEY_SIZE>;

// The keys come first, and then the entries.
fn entry_start(entry: u32) -> u32 { return KEY_SIZE * settings.entries + entry * entry_size(); }

fn mixed(hash: u32, part: Real) -> u32 {
    let upper = narrow(part);
    let lower = narrow(sub(part, guard(widen(upper))));
    let bits = ((hash ^ bitcast<u32>(upper)) * 0x9e3779b1u + (bitcast<u32>(lower) << 1u)) * 0x85ebca6bu;
    return bits ^ (bits >> 15u);
}

// Keys of two kinds keep to their own halves of the memo.
fn entry_of(key: Key, kind: u32) -> u32 {
    let hash = mixed(mixed(mixed(mixed(0u, key[0]), key[1]), key[2]), key[3]) * 0xc2b2ae35u;
    let half = settings.entries / 2u;
    return kind * half + (hash >> 8u) % half;
}

// NaN differs from nothing, so no member waits for ever on a key that it cannot match.
fn differs(a: Real, b: Real) -> bool { return less(a, b) | less(b, a); }

fn holds(entry: u32, key: Key) -> bool {
    let first = KEY_SIZE * entry;
    return !(differs(load_memo(first), key[0]) | differs(load_memo(first + 1u), key[1])
        | differs(load_memo(first + 2u), key[2]) | differs(load_memo(first + 3u), key[3]));
}

// `atomics.words` starts with the claimant of each entry, counted from 1, and then the list of those that have one.
fn claim_entry(entry: u32, key: Key, member: u32) {
    if holds(entry, key) || atomicLoad(&atomics.words[entry]) != 0u { return; }
    if atomicMax(&atomics.words[entry], member + 1u) == 0u {
        atomicStore(&atomics.words[settings.entries + atomicAdd(&atomics.claims, 1u)], entry);
    }
}

struct Claim { entry: u32, member: u32 }

fn claim_count() -> u32 { return atomicLoad(&atomics.claims); }

fn claim_at(index: u32) -> Claim {
    let entry = atomicLoad(&atomics.words[settings.entries + index]);
    return Claim(entry, atomicLoad(&atomics.words[entry]) - 1u);
}

fn store_key(entry: u32, key: Key) {
    store_memo(KEY_SIZE * entry, key[0]);
    store_memo(KEY_SIZE * entry + 1u, key[1]);
    store_memo(KEY_SIZE * entry + 2u, key[2]);
    store_memo(KEY_SIZE * entry + 3u, key[3]);
}

// The step that follows ends the claims: each member that to its own entry, and one of them the list.
fn end_claim(entry: u32) { if atomicLoad(&atomics.words[entry]) != 0u { atomicStore(&atomics.words[entry], 0u); } }
fn empty_claims() { atomicStore(&atomics.claims, 0u); }
