//! Where a job runs: the threads, the back end and the device.

use std::sync::{Arc, Mutex, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::integrator::Stepping;
use super::race::{self, Kind, Load};
use super::{Choice, Integrator, RunInfo, self_test};
use crate::backend::gpu::{Adapter, Device, adapter_in_environment, advice_on_hidden_gpu, choose_adapter};
use crate::backend::{Backend, Precision, Schedule};
use crate::error::{Error, Result, require};
use crate::method::Method;
use crate::simd;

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
    pub load: Load,
}

fn no_hardware() -> String {
    format!(
        "no hardware GPU was found{}",
        advice_on_hidden_gpu().map_or(String::new(), |advice| format!("; {advice}"))
    )
}

/// `auto` does without a GPU that is missing or faulty.
fn on_cpu_because(cause: Error) -> Result<Choice> {
    match cause {
        Error::Unavailable(_) | Error::Device(_) => Ok(Choice { on_gpu: false, reason: cause.to_string() }),
        other => Err(other),
    }
}

impl Integrator {
    /// For a job of which these `members` may be a part, with this many `kicks` in a step.
    pub(super) fn load(&self, kind: Kind, members: usize, kicks: usize) -> Load {
        let steps = if let Stepping::Count(count) = self.stepping { Some(count as f64) } else { None };
        Load {
            members: self.ensemble_size.unwrap_or(members),
            kind,
            stages: steps.map(|steps| steps * kicks as f64),
        }
    }

    /// The position of the adapter that would be used.
    fn adapter_among(&self, all: &[Adapter]) -> Result<usize> {
        let any_kind =
            self.backend == Backend::Gpu || self.adapter.is_some() || adapter_in_environment().is_some();
        // Hardware comes first in the list, so this keeps the positions.
        let eligible = if any_kind { all.len() } else { all.partition_point(|adapter| !adapter.software) };
        if eligible == 0 && !any_kind {
            return Err(Error::Unavailable(no_hardware()));
        }
        choose_adapter(&all[..eligible], self.adapter.as_deref(), self.precision)
    }

    fn choose(&self, load: Load) -> Result<Choice> {
        let because = |on_gpu: bool, reason: &str| Ok(Choice { on_gpu, reason: reason.to_owned() });
        match &self.choice {
            Some(earlier) => Ok(earlier.clone()),
            None if self.adapter.is_some() => because(true, ""),
            None if load.is_small() => because(false, "the job is too small to repay a GPU"),
            None => {
                let all = (self.machine.adapters)();
                let position = self.adapter_among(&all)?;
                race::choose(self, &all[position], position, load)
            }
        }
    }

    /// The same with the choice of the `auto` back end made, and whether it is to run on a GPU.
    pub(super) fn placed(&self, load: Load) -> Result<(Self, bool)> {
        if self.backend != Backend::Auto {
            return Ok((self.clone(), self.backend == Backend::Gpu));
        }
        let choice = self.monitor.while_compiling(|| self.choose(load)).or_else(on_cpu_because)?;
        let on_gpu = choice.on_gpu;
        Ok((Self { choice: Some(choice), ..self.clone() }, on_gpu))
    }

    /// The device that a run has, if its shaders must be rehearsed.
    pub(super) fn device_to_test(&self, info: &RunInfo) -> Result<Option<Arc<Device>>> {
        let open = || (self.machine.open)(self.adapter_among(&(self.machine.adapters)())?, self.precision);
        (info.backend == Backend::Gpu && !self.is_check).then(open).transpose()
    }

    /// Prepares a run. If `auto` has taken a GPU which then fails its rehearsal, it does so again for the CPU.
    pub(super) fn falling_back<T>(&self, prepare: impl Fn(&Self) -> Result<T>) -> Result<T> {
        match prepare(self) {
            Err(cause @ Error::Device(_)) if self.backend == Backend::Auto => {
                prepare(&Self { choice: Some(on_cpu_because(cause)?), ..self.clone() })
            }
            prepared => prepared,
        }
    }

    fn on_gpu<E>(&self, makers: &Makers<E>, info: &mut RunInfo) -> Result<E> {
        let mut all = (self.machine.adapters)();
        let index = self.adapter_among(&all)?;
        let device = (self.machine.open)(index, self.precision)?;
        let make = || self_test::try_fma(&device).and_then(|()| (makers.gpu)(Arc::clone(&device)));
        let (engine, schedule) = self.monitor.while_compiling(|| match make() {
            Err(Error::Device(_)) if !self.is_check && self_test::give_up_fma(&device) => {
                info.notes.push("the self-test failed with `fma`, so f32x2 does without it".to_owned());
                make()
            }
            made => made,
        })?;
        if all[0].software && self.adapter.is_none() && advice_on_hidden_gpu().is_some() {
            info.notes.push(no_hardware());
        }
        (info.backend, info.adapter) = (Backend::Gpu, Some(all.swap_remove(index)));
        (info.precision, info.schedule) = (self.precision, Some(schedule));
        info.underflow = device.findings.underflow.get().copied().unwrap_or(0.0);
        info.capacity = device.findings.capacity.get().copied().unwrap_or(0);
        Ok(engine)
    }

    /// An engine on a GPU if `auto` takes one. Either way, `info` says why.
    fn maybe_on_gpu<E>(&self, makers: &Makers<E>, info: &mut RunInfo) -> Result<Option<E>> {
        let chosen = self.monitor.while_compiling(|| self.choose(makers.load));
        let made = chosen
            .and_then(|choice| Ok((choice.on_gpu.then(|| self.on_gpu(makers, info)).transpose()?, choice)));
        let (engine, choice) = made.or_else(|cause| on_cpu_because(cause).map(|choice| (None, choice)))?;
        if !choice.reason.is_empty() {
            info.notes.push(format!(
                "running on the {}: {}",
                if choice.on_gpu { "GPU" } else { "CPU" },
                choice.reason
            ));
        }
        info.choice = Some(choice);
        Ok(engine)
    }

    pub(super) fn engine<E>(&self, method: &Method, makers: &Makers<E>) -> Result<(E, RunInfo)> {
        simd::check_setting()?;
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
        let on_gpu = match backend {
            Backend::Gpu => Some(self.on_gpu(makers, &mut info)?),
            Backend::Auto => self.maybe_on_gpu(makers, &mut info)?,
            Backend::Cpu | Backend::Reference => None,
        };
        if let Some(engine) = on_gpu {
            return Ok((engine, info));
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
