//! The devices that there are. Tests stage others.

use std::panic::RefUnwindSafe;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use super::timings::timings_file;
use crate::backend::Precision;
use crate::backend::gpu::{Adapter, Device, adapters};
use crate::error::Result;

type Opener = dyn Fn(usize, Precision) -> Result<Arc<Device>> + Send + Sync + RefUnwindSafe;

/// Looking for adapters takes time, so it is done only if one may be used.
pub(super) struct Machine {
    pub adapters: Box<dyn Fn() -> Vec<Adapter> + Send + Sync + RefUnwindSafe>,
    pub open: Box<Opener>,
    pub timings: Option<PathBuf>,
}

impl std::fmt::Debug for Machine {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Machine").finish_non_exhaustive()
    }
}

impl Machine {
    pub fn this() -> &'static Self {
        static THIS: LazyLock<Machine> = LazyLock::new(|| Machine {
            adapters: Box::new(adapters),
            open: Box::new(Device::shared),
            timings: timings_file(),
        });
        &THIS
    }
}
