//! `symconj devices`

use symconj::internal::{advice_on_hidden_gpu, advice_on_no_adapter};
use symconj::{Precision, adapters, choose_adapter, instruction_set};

use crate::failure::{Ending, Result};

pub fn run() -> Result<Ending> {
    show!("cpu  {}, {} thread(s); f64", instruction_set(), rayon::current_num_threads());
    let all = adapters();
    for (index, adapter) in all.iter().enumerate() {
        let precisions = if adapter.has_f64 { "f64, f32x2, f32" } else { "f32x2, f32 (no f64)" };
        show!("{index:<4} {adapter}; {precisions}; driver: {}", adapter.driver);
    }
    if all.is_empty() {
        show!("No GPU adapter was found: {}.", advice_on_no_adapter());
    } else if let Some(advice) = advice_on_hidden_gpu().filter(|_| all[0].software) {
        show!("No hardware GPU was found: {advice}.");
    }
    match choose_adapter(&all, None, Precision::F64) {
        _ if all.iter().all(|adapter| adapter.software || !adapter.has_f64) => {
            show!("In f64, --backend auto takes the cpu, as there is no hardware GPU with f64.")
        }
        Ok(index) => show!(
            "In f64, --backend auto takes {} for large jobs, if it is faster than the cpu.",
            all[index].name
        ),
        Err(cause) => show!("In f64, --backend auto takes the cpu: {cause}."),
    }
    Ok(Ending::Clean)
}
