//! Finding and choosing adapters.

use std::fmt;
use std::sync::LazyLock;

use super::advice::advice_on_no_adapter;
use crate::backend::Precision;
use crate::error::{Error, Result};
use crate::sorting::sort_by_key;

/// A GPU, or a software driver that stands in for one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Adapter {
    /// The name that its driver gives.
    pub name: String,
    /// `vulkan`, `metal`, `dx12` or `gl`.
    pub api: String,
    /// The driver and its version.
    pub driver: String,
    /// Whether it runs on the CPU. Its timings are then no guide to a GPU's.
    pub software: bool,
    /// Whether its shaders can compute in f64.
    pub has_f64: bool,
}

impl Adapter {
    /// Whether it can compute in this precision.
    pub fn offers(&self, precision: Precision) -> bool {
        self.has_f64 || precision != Precision::F64
    }

    fn answers_to(&self, wanted: &str) -> bool {
        self.api.eq_ignore_ascii_case(wanted) || self.name.to_lowercase().contains(&wanted.to_lowercase())
    }
}

impl fmt::Display for Adapter {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = if self.software { ", a software adapter that runs on the CPU" } else { "" };
        write!(out, "{} [{}{kind}]", self.name, self.api)
    }
}

/// Best first: discrete before integrated before software, and OpenGL after the others.
pub(super) static FOUND: LazyLock<Vec<(Adapter, wgpu::Adapter)>> = LazyLock::new(|| {
    let descriptor = wgpu::InstanceDescriptor {
        flags: wgpu::InstanceFlags::empty(),
        ..wgpu::InstanceDescriptor::new_without_display_handle()
    };
    let instance = wgpu::Instance::new(descriptor.with_env());
    let mut found = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()));
    found.retain(|adapter| {
        adapter.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
    });
    sort_by_key(&mut found, |adapter| {
        let info = adapter.get_info();
        let is = |kind: wgpu::DeviceType| info.device_type == kind;
        (is(wgpu::DeviceType::Cpu), info.backend == wgpu::Backend::Gl, !is(wgpu::DeviceType::DiscreteGpu))
    });
    found.into_iter().map(|adapter| (describe(&adapter), adapter)).collect()
});

fn describe(adapter: &wgpu::Adapter) -> Adapter {
    let info = adapter.get_info();
    Adapter {
        api: info.backend.to_str().to_owned(),
        driver: format!("{} {}", info.driver, info.driver_info).trim().to_owned(),
        software: info.device_type == wgpu::DeviceType::Cpu,
        has_f64: adapter.features().contains(wgpu::Features::SHADER_F64),
        name: info.name,
    }
}

/// The adapters on this machine that run compute shaders, best first.
pub fn adapters() -> Vec<Adapter> {
    FOUND.iter().map(|(adapter, _)| adapter.clone()).collect()
}

const ADAPTER_VARIABLE: &str = "SYMCONJ_ADAPTER";
/// A larger number there is part of a name, as 4090 is.
const MOST_CARDS: usize = 64;

/// The adapter that this process is to use where a job names none.
pub(crate) fn adapter_in_environment() -> Option<String> {
    let name = std::env::var_os(ADAPTER_VARIABLE)?.to_string_lossy().trim().to_owned();
    (!name.is_empty()).then_some(name)
}

/// The position in `all` of the best adapter that offers the precision. `wanted` is that position,
/// an API, or part of a name. If it is `None`, the environment variable `SYMCONJ_ADAPTER` may give it.
pub fn choose_adapter(all: &[Adapter], wanted: Option<&str>, precision: Precision) -> Result<usize> {
    let of_process = adapter_in_environment().filter(|_| wanted.is_none());
    let wanted = wanted.or(of_process.as_deref());
    // A worker's number that is beyond the cards must not pick the one that has that digit in its name.
    let position = wanted.and_then(|wanted| wanted.parse::<usize>().ok());
    let by_position =
        position.filter(|&index| index < all.len() || of_process.is_some() && index < MOST_CARDS);
    let matches = |index: &usize| match by_position {
        Some(position) => *index == position,
        None => wanted.is_none_or(|wanted| all[*index].answers_to(wanted)),
    };
    let candidates: Vec<usize> = (0..all.len()).filter(matches).collect();
    if let Some(&index) = candidates.iter().find(|&&index| all[index].offers(precision)) {
        return Ok(index);
    }
    Err(Error::Unavailable(match (candidates.first(), wanted) {
        (Some(&index), _) => format!(
            "{} has no f64; choose the precision f32x2 (about 13 digits) or f32, or the cpu back end",
            all[index]
        ),
        (None, Some(wanted)) if !all.is_empty() => {
            let names: Vec<String> = all.iter().map(Adapter::to_string).collect();
            let source = if of_process.is_some() {
                format!(", which {ADAPTER_VARIABLE} names")
            } else {
                String::new()
            };
            format!("no adapter matches `{wanted}`{source}; there are: {}", names.join("; "))
        }
        (None, _) => {
            format!("no GPU adapter was found; {}; or choose the cpu back end", advice_on_no_adapter())
        }
    }))
}
