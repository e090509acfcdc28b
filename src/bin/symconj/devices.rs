//! `symconj devices`

use symconj::{adapters, instruction_set};

use crate::failure::{Ending, Result};

pub fn run() -> Result<Ending> {
    show!("cpu  {}, {} thread(s); f64", instruction_set(), rayon::current_num_threads());
    let all = adapters();
    for (index, adapter) in all.iter().enumerate() {
        let precisions = if adapter.has_f64 { "f64, f32x2, f32" } else { "f32x2, f32 (no f64)" };
        show!("{index:<4} {adapter}; {precisions}; driver: {}", adapter.driver);
    }
    if all.is_empty() {
        show!("No GPU adapter was found. Install a Vulkan, Metal or DirectX 12 driver to use one.");
    }
    match all.iter().find(|adapter| !adapter.software && adapter.has_f64) {
        Some(adapter) => show!(
            "In f64, --backend auto takes {} for large jobs, if it is faster than the cpu.",
            adapter.name
        ),
        None => show!("In f64, --backend auto takes the cpu, as there is no hardware GPU with f64."),
    }
    Ok(Ending::Clean)
}
