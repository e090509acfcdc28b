//! Writes a shader's vectors out component by component: x, y and z, and then those of each tangent.
//!
//! In a shader's text, `$(…)$` is repeated for every component, with commas between, and `$[…]$` for those
//! that the state has. Inside, `#` is the component's name, `~` its axis, `^` the number of its tangent, and
//! `?` its place in the state, counted from the first of the orbit's.

pub(super) const AXES: [&str; 3] = ["x", "y", "z"];

/// The orbit's is tangent 0.
pub(super) fn components(dimensions: usize, tangents: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..=tangents).flat_map(move |tangent| {
        (0..if tangent == 0 { 3 } else { dimensions }).map(move |axis| (tangent, axis))
    })
}

pub(super) fn name(tangent: usize, axis: usize) -> String {
    if tangent == 0 { AXES[axis].to_owned() } else { format!("{}{tangent}", AXES[axis]) }
}

pub(super) fn expand(text: &str, dimensions: usize, tangents: usize) -> String {
    let write = |(index, part): (usize, &str)| {
        if index % 2 == 0 {
            return part.to_owned();
        }
        let (is_list, body) = (part.starts_with('('), &part[1..part.len() - 1]);
        let copies = components(dimensions, tangents).filter(|&(_, axis)| is_list || axis < dimensions).map(
            |(tangent, axis)| {
                body.replace('#', &name(tangent, axis))
                    .replace('~', AXES[axis])
                    .replace('^', &format!("{tangent}u"))
                    .replace('?', &format!("{}u", 2 * dimensions * tangent + axis))
            },
        );
        copies.collect::<Vec<String>>().join(if is_list { ", " } else { " " })
    };
    text.split('$').enumerate().map(write).collect()
}
