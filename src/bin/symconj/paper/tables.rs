//! The paper's two tables of cost, counted from the tableaux.

use symconj::{Method, Result};

/// The paper counts as for a real base. Its own `s4` is complex, and needs twice the rows.
const BASES: [(&str, &str); 2] = [("real", "strang"), ("complex", "s4")];

pub(super) fn cost_on_threads(method: &Method, threads: usize) -> usize {
    method.depth() * method.rows().div_ceil(threads)
}

/// A column's title, its method's name around the level, and its threads.
fn table(columns: &[(&str, (&str, &str), usize)]) -> Result<String> {
    let titles =
        BASES.iter().flat_map(|(kind, _)| columns.iter().map(move |(title, ..)| format!(",{title}_{kind}")));
    let mut text = format!("k{}\n", titles.collect::<String>());
    for level in 1..=3 {
        text += &level.to_string();
        for (_, base) in BASES {
            for (_, (family, form), threads) in columns {
                let method = Method::over(&format!("{family}{level}{form}"), &Method::named(base)?)?;
                text += &format!(",{}", cost_on_threads(&method, *threads));
            }
        }
        text.push('\n');
    }
    Ok(text)
}

pub(super) fn serial() -> Result<String> {
    table(&[("r_explicit", ("r", ""), 1), ("r_recursive", ("r", "-recursive"), 1), ("t", ("t", ""), 1)])
}

pub(super) fn parallel() -> Result<String> {
    table(&[("r_4", ("r", ""), 4), ("t_4", ("t", ""), 4), ("r_32", ("r", ""), 32), ("t_32", ("t", ""), 32)])
}

/// CSV with each cell under the end of its title.
pub(super) fn aligned(csv: &str) -> String {
    let titles: Vec<&str> = csv.lines().next().unwrap_or("").split(',').collect();
    let line = |line: &str| {
        line.split(',')
            .zip(&titles)
            .map(|(cell, title)| format!("  {cell:>0$}", title.len()))
            .collect::<String>()
            + "\n"
    };
    csv.lines().map(line).collect()
}
