//! Stable sorts that share their code. The standard library's are compiled anew for each use, which made them a
//! thirtieth of the build. Those are still for where sorting itself takes the time.

use std::cmp::Ordering;

#[inline(never)]
pub(crate) fn sort_numbers(numbers: &mut [f64]) {
    numbers.sort_unstable_by(f64::total_cmp);
}

pub(crate) fn sort<T: Ord>(items: &mut [T]) {
    sort_by(items, T::cmp);
}

pub(crate) fn sort_by_key<T, K: Ord>(items: &mut [T], key: impl Fn(&T) -> K) {
    sort_by(items, |one, other| key(one).cmp(&key(other)));
}

pub(crate) fn sort_by<T>(items: &mut [T], compare: impl Fn(&T, &T) -> Ordering) {
    let sources = order(items.len(), &|one, other| compare(&items[one], &items[other]));
    permute(sources, &mut |one, other| items.swap(one, other));
}

/// For each place, that of the item which belongs there. Empty if all are in theirs.
#[inline(never)]
fn order(count: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    if (1..count).all(|place| compare(place - 1, place).is_le()) {
        return Vec::new();
    }
    let mut sources: Vec<usize> = (0..count).collect();
    sources.sort_by(|&one, &other| compare(one, other));
    sources
}

/// Cycle by cycle.
#[inline(never)]
fn permute(mut sources: Vec<usize>, swap: &mut dyn FnMut(usize, usize)) {
    for start in 0..sources.len() {
        let mut place = start;
        while sources[place] != start {
            let source = std::mem::replace(&mut sources[place], place);
            swap(place, source);
            place = source;
        }
        sources[place] = place;
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_is_the_standard_librarys_stable_sort() {
        for count in [0, 1, 2, 7, 500_u32] {
            let mut found: Vec<(u32, u32)> =
                (0..count).map(|place| ((place * place + 3) * 7919 % 23, place)).collect();
            let mut expected = found.clone();
            expected.sort_by_key(|item| item.0);
            super::sort_by_key(&mut found, |item| item.0);
            assert_eq!(found, expected);
        }
    }
}
