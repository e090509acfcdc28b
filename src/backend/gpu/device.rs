//! An open device. Devices and their pipelines are kept for the life of the process.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex, OnceLock};

use super::adapter::{Adapter, FOUND};
#[cfg(test)]
use super::defects::Defects;
use super::findings::Findings;
use super::lock::lock;
use crate::backend::Precision;
use crate::error::{Error, Result};

/// All but the last are storage buffers, and these of them are read-only.
const READ_ONLY: [u32; 4] = [0, 1, 2, 8];
/// This one is the start of binding 1 again, as a uniform.
pub(super) const UNIFORM_BINDING: u32 = 9;
/// A sweep over many formulas should not hoard their pipelines.
const MOST_PROGRAMS: usize = 64;
const WAY_OUT: &str = "; the cpu back end can do the same job";

/// The compiled entry points of one shader.
pub(super) struct Pipelines {
    pub by_name: HashMap<String, wgpu::ComputePipeline>,
    /// A hash of their source and names.
    pub fingerprint: u64,
}

/// A shader's source, and the entry points wanted from it.
type ProgramKey = (String, Vec<String>);

/// What shaders for a device compute with.
#[derive(Clone, Copy)]
pub(super) struct Dialect {
    pub precision: Precision,
    pub has_int64: bool,
    /// Whether pairs of f32 take their exact products from `fma`.
    pub fuses: bool,
}

pub(crate) struct Device {
    pub adapter: Adapter,
    pub precision: Precision,
    pub findings: Findings,
    /// The bytes on its [shelves](super::shelf).
    pub shelved: AtomicUsize,
    pub(super) raw: wgpu::Device,
    pub(super) queue: wgpu::Queue,
    pub(super) limits: wgpu::Limits,
    layout: wgpu::BindGroupLayout,
    programs: Mutex<HashMap<ProgramKey, Arc<Pipelines>>>,
    /// The first thing that went wrong. Nothing that the device gives afterwards is used.
    fault: Arc<OnceLock<String>>,
    #[cfg(test)]
    pub(crate) defects: Defects,
}

impl Device {
    /// The device for this position in [`adapters`](super::adapters), opened anew after a fault.
    pub fn shared(index: usize, precision: Precision) -> Result<Arc<Self>> {
        static OPEN: Mutex<Vec<(usize, Arc<Device>)>> = Mutex::new(Vec::new());
        let mut open = lock(&OPEN);
        open.retain(|(_, device)| device.fault.get().is_none());
        if let Some((_, device)) =
            open.iter().find(|(known, device)| (*known, device.precision) == (index, precision))
        {
            return Ok(Arc::clone(device));
        }
        let device = Arc::new(Self::open(index, precision)?);
        open.push((index, Arc::clone(&device)));
        Ok(device)
    }

    /// Asks for no feature that the precision does not need.
    pub(crate) fn open(index: usize, precision: Precision) -> Result<Self> {
        Self::open_within(index, precision, FOUND[index].1.limits(), FOUND[index].1.features())
    }

    pub(super) fn open_within(
        index: usize,
        precision: Precision,
        limits: wgpu::Limits,
        features: wgpu::Features,
    ) -> Result<Self> {
        let (adapter, handle) = &FOUND[index];
        let descriptor = wgpu::DeviceDescriptor {
            required_features: if precision == Precision::F64 {
                wgpu::Features::SHADER_F64 | (features & wgpu::Features::SHADER_INT64)
            } else {
                wgpu::Features::empty()
            },
            required_limits: limits,
            ..Default::default()
        };
        let (raw, queue) = pollster::block_on(handle.request_device(&descriptor))
            .map_err(|cause| Error::Device(format!("cannot open {adapter}: {cause}")))?;
        let fault: Arc<OnceLock<String>> = Arc::default();
        let (on_error, on_loss) = (Arc::clone(&fault), Arc::clone(&fault));
        raw.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            on_error.get_or_init(|| match error {
                wgpu::Error::OutOfMemory { .. } => "it is out of memory".to_owned(),
                other => other.to_string(),
            });
        }));
        raw.set_device_lost_callback(move |_, message| {
            on_loss.get_or_init(|| format!("the device was lost {message}").trim().to_owned());
        });
        let entries: Vec<wgpu::BindGroupLayoutEntry> = (0..=UNIFORM_BINDING).map(layout_entry).collect();
        let layout =
            raw.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries });
        let (adapter, limits) = (adapter.clone(), raw.limits());
        let device = Self {
            adapter,
            precision,
            findings: Findings::default(),
            shelved: AtomicUsize::new(0),
            raw,
            queue,
            limits,
            layout,
            programs: Mutex::default(),
            fault,
            #[cfg(test)]
            defects: Defects::default(),
        };
        device.check()?;
        Ok(device)
    }

    pub(super) fn dialect(&self) -> Dialect {
        Dialect {
            precision: self.precision,
            has_int64: self.raw.features().contains(wgpu::Features::SHADER_INT64),
            fuses: self.findings.fuses(),
        }
    }

    pub(super) fn failure(&self, cause: &str) -> Error {
        Error::Device(format!("{} failed: {cause}{WAY_OUT}", self.adapter))
    }

    /// The cause alone, from the message of a [`failure`](Self::failure).
    pub fn cause_in<'a>(&self, message: &'a str) -> &'a str {
        message.trim_start_matches(&format!("{} failed: ", self.adapter)).trim_end_matches(WAY_OUT)
    }

    pub(super) fn check(&self) -> Result<()> {
        self.fault.get().map_or(Ok(()), |cause| Err(self.failure(cause)))
    }

    /// Runs work on the device. wgpu panics in places once a device is lost.
    pub(super) fn guarded<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.check()?;
        let outcome = catch_unwind(AssertUnwindSafe(work));
        self.check()?;
        outcome.unwrap_or_else(|_| {
            Err(self.failure(self.fault.get_or_init(|| "the device was lost".to_owned())))
        })
    }

    /// The most bytes to put in one binding. Shaders index with 32 bits.
    pub(super) fn binding_bytes(&self) -> usize {
        self.limits.max_storage_buffer_binding_size.min(self.limits.max_buffer_size).min(1 << 30) as usize
    }

    /// Along each dimension of a dispatch.
    pub(super) fn most_groups(&self) -> usize {
        self.limits.max_compute_workgroups_per_dimension as usize
    }

    pub(super) fn uniform_bytes(&self) -> usize {
        self.limits.max_uniform_buffer_binding_size.min(1 << 16) as usize
    }

    pub(super) fn pipelines(&self, source: String, entry_points: Vec<String>) -> Result<Arc<Pipelines>> {
        #[cfg(test)]
        let source =
            self.defects.miscompile.iter().fold(source, |source, (from, to)| source.replace(from, to));
        let key = (source, entry_points);
        if let Some(pipelines) = lock(&self.programs).get(&key) {
            return Ok(Arc::clone(pipelines));
        }
        let pipelines = Arc::new(self.guarded(|| self.compile(&key.0, &key.1))?);
        let mut programs = lock(&self.programs);
        if programs.len() >= MOST_PROGRAMS {
            programs.clear();
        }
        programs.insert(key, Arc::clone(&pipelines));
        Ok(pipelines)
    }

    fn compile(&self, source: &str, entry_points: &[String]) -> Result<Pipelines> {
        let descriptor =
            wgpu::ShaderModuleDescriptor { label: None, source: wgpu::ShaderSource::Wgsl(source.into()) };
        // The error itself says only that there is one. Its cause is in the compilation's messages.
        let scope = self.raw.push_error_scope(wgpu::ErrorFilter::Validation);
        // SAFETY: the shaders are our own, and hold no text of the user's. Every loop is counted. Indices and
        // divisors come from the sizes that the buffers were made for, and never from a member's numbers.
        // The checks would cost a ninth of a transform.
        let module = unsafe {
            self.raw.create_shader_module_trusted(descriptor, wgpu::ShaderRuntimeChecks::unchecked())
        };
        drop(scope);
        let messages = pollster::block_on(module.get_compilation_info()).messages;
        if let Some(error) =
            messages.iter().find(|message| message.message_type == wgpu::CompilationMessageType::Error)
        {
            return Err(self.failure(&error.message));
        }
        let layout = self.raw.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            bind_group_layouts: &[Some(&self.layout)],
            ..Default::default()
        });
        let pipeline = |name: &str| {
            self.raw.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: Some(name),
                layout: Some(&layout),
                module: &module,
                entry_point: Some(name),
                compilation_options: wgpu::PipelineCompilationOptions {
                    constants: &[],
                    zero_initialize_workgroup_memory: false,
                },
                cache: None,
            })
        };
        let mut hasher = DefaultHasher::new();
        (source, entry_points).hash(&mut hasher);
        let by_name = entry_points.iter().map(|name| (name.clone(), pipeline(name))).collect();
        Ok(Pipelines { by_name, fingerprint: hasher.finish() })
    }

    pub(super) fn buffer(&self, bytes: usize, usage: wgpu::BufferUsages) -> wgpu::Buffer {
        let usage = usage | wgpu::BufferUsages::COPY_DST;
        self.raw.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: bytes.max(64) as u64,
            usage,
            mapped_at_creation: false,
        })
    }

    /// Zeroed.
    pub(super) fn storage(&self, bytes: usize) -> wgpu::Buffer {
        self.buffer(
            bytes,
            wgpu::BufferUsages::STORAGE | wgpu::BufferUsages::UNIFORM | wgpu::BufferUsages::COPY_SRC,
        )
    }

    pub(super) fn storage_with(&self, words: &[u32]) -> wgpu::Buffer {
        let buffer = self.storage(4 * words.len());
        self.write(&buffer, 0, words);
        buffer
    }

    pub(super) fn write(&self, buffer: &wgpu::Buffer, first_word: usize, words: &[u32]) {
        self.queue.write_buffer(buffer, 4 * first_word as u64, bytemuck::cast_slice(words));
    }

    /// Binding 0 is a window of `settings_bytes` that moves over `all_settings`. Those left over get a stand-in.
    pub(super) fn bind(
        &self,
        all_settings: &wgpu::Buffer,
        settings_bytes: usize,
        buffers: &[&wgpu::Buffer],
    ) -> wgpu::BindGroup {
        let unused: Vec<wgpu::Buffer> =
            (buffers.len() as u32 + 1..UNIFORM_BINDING).map(|_| self.storage(0)).collect();
        let window = |buffer, bytes: usize| {
            wgpu::BindingResource::Buffer(wgpu::BufferBinding {
                buffer,
                offset: 0,
                size: wgpu::BufferSize::new(bytes as u64),
            })
        };
        let others = buffers.iter().copied().chain(&unused).map(wgpu::Buffer::as_entire_binding);
        let uniform = window(buffers[0], self.uniform_bytes().min(buffers[0].size() as usize));
        let resources =
            (0..).zip([window(all_settings, settings_bytes)].into_iter().chain(others).chain([uniform]));
        let entries: Vec<wgpu::BindGroupEntry> =
            resources.map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource }).collect();
        self.raw.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &self.layout,
            entries: &entries,
        })
    }

    pub(super) fn commands(&self) -> wgpu::CommandEncoder {
        self.raw.create_command_encoder(&Default::default())
    }
}

fn layout_entry(binding: u32) -> wgpu::BindGroupLayoutEntry {
    let ty = match binding {
        UNIFORM_BINDING => wgpu::BufferBindingType::Uniform,
        _ => wgpu::BufferBindingType::Storage { read_only: READ_ONLY.contains(&binding) },
    };
    let ty = wgpu::BindingType::Buffer { ty, has_dynamic_offset: binding == 0, min_binding_size: None };
    wgpu::BindGroupLayoutEntry { binding, visibility: wgpu::ShaderStages::COMPUTE, ty, count: None }
}
