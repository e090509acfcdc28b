//! Where a job runs: the threads, the back end and the device.

use std::sync::{Arc, Mutex, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::{Integrator, RunInfo};
use crate::backend::gpu::{Adapter, Device, adapters, choose_adapter};
use crate::backend::{Backend, Precision, Schedule};
use crate::error::{Error, Result, require};
use crate::method::Method;

const MAX_THREADS: usize = 4096;

/// Threads of our own, or else rayon's current pool.
#[derive(Clone)]
pub(crate) struct Pool(Option<Arc<ThreadPool>>);

impl Pool {
    /// Pools are kept, so that a repeated small call starts no threads.
    pub fn new(threads: Option<usize>) -> Result<Self> {
        static POOLS: Mutex<Vec<Arc<ThreadPool>>> = Mutex::new(Vec::new());
        let Some(threads) = threads else { return Ok(Self(None)) };
        require!(
            (1..=MAX_THREADS).contains(&threads),
            "the number of threads must be from 1 to {MAX_THREADS}"
        );
        if rayon::current_thread_index().is_some() && rayon::current_num_threads() == threads {
            return Ok(Self(None));
        }
        let mut pools = POOLS.lock().unwrap_or_else(PoisonError::into_inner);
        if !pools.iter().any(|pool| pool.current_num_threads() == threads) {
            let pool = ThreadPoolBuilder::new().num_threads(threads).build();
            pools.push(Arc::new(
                pool.map_err(|cause| Error::Unavailable(format!("cannot start {threads} threads: {cause}")))?,
            ));
        }
        Ok(Self(pools.iter().find(|pool| pool.current_num_threads() == threads).cloned()))
    }

    pub fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        match &self.0 {
            Some(pool) => pool.install(work),
            None => work(),
        }
    }
}

/// Ways to make an engine of one kind on each back end.
pub(super) struct Makers<'a, E> {
    pub reference: &'a dyn Fn() -> E,
    pub cpu: &'a dyn Fn() -> E,
    pub gpu: &'a dyn Fn(Arc<Device>) -> Result<(E, Schedule)>,
}

impl Integrator {
    pub(super) fn engine<E>(&self, method: &Method, makers: &Makers<E>) -> Result<(E, RunInfo)> {
        self.engine_among(adapters, Device::shared, method, makers)
    }

    /// Looking for adapters takes time, so `all` is called only if a GPU may be used.
    pub(super) fn engine_among<E>(
        &self,
        all: impl Fn() -> Vec<Adapter>,
        open: impl Fn(usize, Precision) -> Result<Arc<Device>>,
        method: &Method,
        makers: &Makers<E>,
    ) -> Result<(E, RunInfo)> {
        let mut info = RunInfo::new(method, self.tolerance_in_force());
        let mut backend = self.backend;
        if method.is_recursive() && backend != Backend::Reference {
            require!(
                backend == Backend::Auto,
                "`{}` runs on the reference back end only; the form written out as rows runs on all",
                method.name()
            );
            info.notes.push("a recursive method runs on the reference back end only".to_owned());
            backend = Backend::Reference;
        }
        if matches!(backend, Backend::Auto | Backend::Gpu) {
            let all = all();
            let on_gpu = || {
                let any_kind = backend == Backend::Gpu || self.adapter.is_some();
                // Hardware comes first in the list, so this keeps the positions.
                let eligible =
                    if any_kind { all.len() } else { all.partition_point(|adapter| !adapter.software) };
                if eligible == 0 && !any_kind {
                    return Err(Error::Unavailable("no hardware GPU was found".to_owned()));
                }
                let index = choose_adapter(&all[..eligible], self.adapter.as_deref(), self.precision)?;
                Ok((index, (makers.gpu)(open(index, self.precision)?)?))
            };
            match on_gpu() {
                Ok((index, (engine, schedule))) => {
                    let adapter = Some(all[index].clone());
                    return Ok((
                        engine,
                        RunInfo {
                            backend: Backend::Gpu,
                            adapter,
                            precision: self.precision,
                            schedule: Some(schedule),
                            ..info
                        },
                    ));
                }
                Err(cause @ (Error::Unavailable(_) | Error::Device(_))) if backend == Backend::Auto => {
                    info.notes.push(format!("running on the CPU: {cause}"));
                }
                Err(cause) => return Err(cause),
            }
        }
        if self.precision != Precision::F64 {
            info.notes.push(format!("the CPU computes in f64, not {}", self.precision));
        }
        Ok(match backend {
            Backend::Reference => ((makers.reference)(), RunInfo { backend, ..info }),
            _ => ((makers.cpu)(), info),
        })
    }
}
