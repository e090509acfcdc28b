//! Finding and choosing adapters.

use std::fmt;
use std::sync::LazyLock;

use crate::backend::Precision;
use crate::error::{Error, Result};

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
    found.sort_by_key(|adapter| {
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

/// The position in `all` of the best adapter that offers the precision. `wanted` is that position,
/// an API, or part of a name.
pub fn choose_adapter(all: &[Adapter], wanted: Option<&str>, precision: Precision) -> Result<usize> {
    let by_position =
        wanted.and_then(|wanted| wanted.parse::<usize>().ok()).filter(|&index| index < all.len());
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
            format!("no adapter matches `{wanted}`; there are: {}", names.join("; "))
        }
        (None, _) => "no GPU adapter was found; install a Vulkan, Metal or DirectX 12 driver \
                      (Debian's software one is mesa-vulkan-drivers), or choose the cpu back end"
            .to_owned(),
    }))
}
