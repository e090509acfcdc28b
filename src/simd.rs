//! The instruction set that the CPU's kernels use: the processor's best, unless `SYMCONJ_SIMD` names a lesser one.

use std::sync::LazyLock;

use fearless_simd::Level;

use crate::error::{Result, bad_input};

const VARIABLE: &str = "SYMCONJ_SIMD";

/// An error holds what the variable asks for.
static SETTING: LazyLock<std::result::Result<Level, String>> = LazyLock::new(|| {
    let wanted = std::env::var_os(VARIABLE).unwrap_or_default().to_string_lossy().trim().to_owned();
    let plain = |name: &str| name.replace(['-', '_'], "").to_ascii_lowercase();
    available().find(|&level| wanted.is_empty() || plain(name(level)) == plain(&wanted)).ok_or(wanted)
});

/// The best comes first.
fn available() -> impl Iterator<Item = Level> {
    let best = Level::new();
    #[cfg(target_arch = "x86_64")]
    let levels = [
        best.as_avx512().map(Level::Avx512),
        best.as_avx2().map(Level::Avx2),
        best.as_sse2().map(Level::Sse2),
    ];
    #[cfg(not(target_arch = "x86_64"))]
    let levels = [Some(best)];
    levels.into_iter().flatten()
}

fn name(level: Level) -> &'static str {
    match level {
        #[cfg(target_arch = "x86_64")]
        Level::Avx512(_) => "AVX-512",
        #[cfg(target_arch = "x86_64")]
        Level::Avx2(_) => "AVX2",
        #[cfg(target_arch = "x86_64")]
        Level::Sse2(_) | Level::Sse4_2(_) => "SSE2",
        #[cfg(target_arch = "aarch64")]
        Level::Neon(_) => "NEON",
        _ => "portable",
    }
}

/// A run starts with this, so that a bad setting is never passed over.
pub(crate) fn check_setting() -> Result<()> {
    let Err(wanted) = &*SETTING else { return Ok(()) };
    let names: Vec<&str> = available().map(name).collect();
    Err(bad_input!("{VARIABLE} asks for `{wanted}`, and this processor has {}", names.join(", ")))
}

pub(crate) fn level() -> Level {
    SETTING.as_ref().map_or_else(|_| Level::new(), |&level| level)
}

/// The name of the instruction set in use: the processor's best, or the one that `SYMCONJ_SIMD` names.
pub fn instruction_set() -> &'static str {
    name(level())
}
