// A member's time and step control. It mirrors `Clock` in src/stepping/clock.rs.

struct Clock {
    elapsed: Real,
    elapsed_carry: Real,
    step: Real,
    span: Real,
    pause: Real,
    ideal: Real,
    longest: f32,
    ceiling: f32,
    estimate: f32,
    steps: u32,
    rejected: u32,
    limit: u32,
    activity: u32,
}

// `error` is the squared estimate, with 1 for the tolerance.
struct Verdict { error: f32, finite: bool, near_cut: bool }

// Stands for infinity, which compilers may assume never to meet.
const UNBOUNDED: f32 = 1e37;

fn load_bound(quantity: u32, member: u32) -> f32 { return narrow(lesser(load_real(quantity, member), widen(UNBOUNDED))); }

fn load_clock(member: u32) -> Clock {
    return Clock(
        load_real(ELAPSED, member), load_real(ELAPSED_CARRY, member), load_real(STEP, member),
        load_real(SPAN, member), load_real(PAUSE, member), load_real(IDEAL, member),
        load_bound(LONGEST, member), load_bound(CEILING, member), narrow(load_real(ESTIMATE, member)),
        load_word(STEPS, member), load_word(REJECTED, member),
        load_word(LIMIT, member), RUNNING,
    );
}

fn store_clock(member: u32, clock: Clock) {
    store_real(ELAPSED, member, clock.elapsed);
    store_real(ELAPSED_CARRY, member, clock.elapsed_carry);
    store_real(ESTIMATE, member, widen(clock.estimate));
    store_word(STEPS, member, clock.steps);
    store_word(ACTIVITY, member, clock.activity);
    if settings.adaptive != 0u {
        store_real(STEP, member, clock.step);
        store_real(IDEAL, member, clock.ideal);
        store_real(CEILING, member, widen(clock.ceiling));
        store_word(REJECTED, member, clock.rejected);
    }
}

struct Compensated { sum: Real, carry: Real }

fn add_compensated(sum: Real, carry: Real, increment: Real) -> Compensated {
    let addend = guard(add(increment, carry));
    let rounded = storable(guard(add(sum, addend)));
    return Compensated(rounded, storable(sub(addend, guard(sub(rounded, sum)))));
}

fn time_left(clock: Clock) -> Real { return sub(guard(sub(clock.span, clock.elapsed)), clock.elapsed_carry); }

fn is_last_step(clock: Clock) -> bool {
    return (settings.adaptive != 0u) & !less(mul(magnitude(clock.step), widen(STRETCH)), magnitude(time_left(clock)));
}

fn next_step(clock: Clock) -> Real { return choose(is_last_step(clock), time_left(clock), clock.step); }

// The same without the rest of the clock, which a fixed step does not need.
fn load_next_step(member: u32) -> Real {
    if settings.adaptive == 0u { return load_real(STEP, member); }
    return next_step(load_clock(member));
}

fn passes(verdict: Verdict) -> bool {
    return verdict.finite & !verdict.near_cut & ((settings.adaptive == 0u) | (verdict.error <= 1.0));
}

fn readiness(clock: Clock) -> u32 {
    if settings.adaptive == 0u { return select(PAUSED, RUNNING, clock.steps < clock.limit); }
    let least = widen(settings.least_step);
    if less(magnitude(clock.step), mul(least, greater(magnitude(clock.elapsed), mul(least, magnitude(clock.span))))) {
        return STEP_TOO_SMALL;
    }
    if clock.steps + clock.rejected >= clock.limit { return TOO_MANY_STEPS; }
    return select(RUNNING, PAUSED, less(clock.pause, magnitude(add(clock.elapsed, next_step(clock)))));
}

// What is left of `time` beyond the nearest multiple of 2^octave.
fn remainder(time: Real, octave: i32) -> Real {
    return guard(sub(time, times_power_of_two(nearest_whole(times_power_of_two(time, -octave)), octave)));
}

// To the next multiple of the largest power of two within `step`. A pair is rounded in two parts.
fn aligned(elapsed: Real, step: f32) -> Real {
    let octave = frexp(step).exp - 1;
    let past = remainder(remainder(magnitude(elapsed), octave + 20), octave);
    return with_sign_of(choose(less(past, ZERO), neg(past), sub(widen(ldexp(1.0f, octave)), past)), widen(step));
}

fn ceiling_after(clock: Clock, step: f32, wanted: f32, growth: f32, accepted: bool) -> f32 {
    let steady = abs(narrow(clock.ideal)) * (SAFETY * CLEARLY);
    let is_long = (steady > 0.0) & (abs(narrow(clock.elapsed)) <= step * f32(clock.steps));
    let is_sudden = is_long & ((steady < step) | (clock.ceiling < step * CLEARLY)) & (growth < SAFETY);
    let excess = max(wanted / clock.ceiling, 1.0);
    let risen = min(clock.ceiling * (1.0 + excess * excess * excess * CEILING_RISE), UNBOUNDED);
    return select(select(clock.ceiling, step * CEILING_SHARE, is_sudden), risen, accepted);
}

// A step's length needs few digits, so it is chosen in f32.
fn choose_step(clock: ptr<function, Clock>, step: f32, growth: f32, verdict: Verdict) {
    let ideal = step * growth;
    let before = narrow((*clock).ideal);
    var next = SAFETY * ideal;
    if settings.ladder == SIZES {
        next = exp2(floor(log2(next) * RUNGS) / RUNGS);
    } else if passes(verdict) && before != 0.0 {
        next *= clamp(ideal / before, LEAST_TREND, MOST_TREND);
    }
    if settings.ladder != SIZES { (*clock).ceiling = ceiling_after(*clock, abs(step), abs(next), growth, passes(verdict)); }
    let most = min((*clock).longest, (*clock).ceiling);
    next = clamp(next, -most, most);
    (*clock).step = widen(next);
    if settings.ladder == ALIGNED { (*clock).step = aligned((*clock).elapsed, next); }
    if passes(verdict) { (*clock).ideal = widen(ideal); }
}

fn tick(clock: ptr<function, Clock>, step: Real) {
    let time = add_compensated((*clock).elapsed, (*clock).elapsed_carry, step);
    (*clock).elapsed = time.sum;
    (*clock).elapsed_carry = time.carry;
    (*clock).steps += 1u;
}

// Counts the step that was just tried, and chooses the next.
fn move_on(clock: ptr<function, Clock>, verdict: Verdict) {
    let growth = clamp(pow(max(verdict.error, 1e-30), -settings.exponent), LEAST_GROWTH, MOST_GROWTH);
    let unsound = select(LEAST_GROWTH, RUNG_DOWN, settings.ladder == ALIGNED);
    move_on_by(clock, verdict, select(unsound, growth, verdict.finite & !verdict.near_cut));
}

// The same, with the factor on the step that would just meet the tolerance.
fn move_on_by(clock: ptr<function, Clock>, verdict: Verdict, growth: f32) {
    let step = next_step(*clock);
    let last = is_last_step(*clock);
    if passes(verdict) {
        tick(clock, step);
        (*clock).estimate = max((*clock).estimate, verdict.error);
    } else if settings.adaptive == 0u {
        (*clock).activity = select(NON_FINITE, STEP_TOO_LARGE, verdict.near_cut);
        return;
    } else {
        (*clock).rejected += 1u;
    }
    if settings.adaptive != 0u { choose_step(clock, narrow(step), growth, verdict); }
    (*clock).activity = select(readiness(*clock), FINISHED, last & passes(verdict));
}
