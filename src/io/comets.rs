//! Which rows are comets, and so lose ice.

/// The MPC's and JPL's letters for kinds of comet. `A` marks an asteroid on a comet's orbit.
const KINDS: [&str; 5] = ["P", "C", "D", "X", "I"];

/// For a name such as `2P/Encke`, `C/1995 O1`, `67P` or `67P_001`, or the MPC's packed `CJ95O010`.
pub(crate) fn is_comet_name(name: &str) -> bool {
    if let [
        b'P' | b'C' | b'D' | b'X',
        b'I'..=b'K',
        b'0'..=b'9',
        b'0'..=b'9',
        b'A'..=b'Y',
        _,
        b'0'..=b'9',
        _,
    ] = name.as_bytes()
    {
        return true;
    }
    let unnumbered = name.trim_start_matches(|digit: char| digit.is_ascii_digit());
    let (letter, rest) = unnumbered
        .split_at(unnumbered.find(|mark: char| !mark.is_alphanumeric()).unwrap_or(unnumbered.len()));
    KINDS.contains(&letter) && (unnumbered.len() < name.len() || rest.starts_with('/'))
}

/// Whether a column of this folded title says what kind of body each row is.
pub(super) fn tells_kind(title: &str) -> bool {
    ["prefix", "orbittype", "kind", "type", "objecttype", "class", "orbitclass"].contains(&title)
}

/// For a cell of such a column: a comet's letter, or the Small-Body Database's kind or class of one.
pub(super) fn is_comet_kind(title: &str, cell: &str) -> bool {
    let cell = cell.to_lowercase();
    let says_comet = cell.split(|mark: char| !mark.is_alphabetic()).any(|word| word == "comet");
    match title {
        "prefix" | "orbittype" => says_comet || KINDS.iter().any(|kind| kind.eq_ignore_ascii_case(&cell)),
        "type" | "objecttype" => says_comet,
        _ => says_comet || ["cn", "cu", "com", "ctc", "etc", "htc", "jfc"].contains(&&*cell),
    }
}
