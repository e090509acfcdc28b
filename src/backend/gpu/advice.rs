//! Why a machine shows no hardware GPU, from what else is on it.

use std::path::Path;

const LOADER: &str = "libvulkan.so.1";
const NONCOMPLIANT: &str = "WGPU_ALLOW_UNDERLYING_NONCOMPLIANT_ADAPTER";

/// What there is to go by, on Linux.
#[derive(Clone, Copy, Default)]
pub(super) struct Signs {
    pub has_loader: bool,
    pub in_container: bool,
    /// The device files of WSL's GPU, of NVIDIA's driver, and of any other.
    pub has_dxg: bool,
    pub has_nvidia: bool,
    pub has_render_node: bool,
}

impl Signs {
    pub fn under(root: &Path, variable: impl Fn(&str) -> Option<String>) -> Self {
        let has = |path: &str| root.join(path).exists();
        let cached = std::fs::read(root.join("etc/ld.so.cache")).unwrap_or_default();
        let searched =
            variable("LD_LIBRARY_PATH").unwrap_or_default() + ":/usr/lib:/usr/lib64:/usr/local/lib";
        let nodes = std::fs::read_dir(root.join("dev/dri")).into_iter().flatten().flatten();
        Self {
            has_loader: memchr::memmem::find(&cached, LOADER.as_bytes()).is_some()
                || searched
                    .split(':')
                    .any(|folder| has(&format!("{}/{LOADER}", folder.trim_start_matches('/')))),
            in_container: [".dockerenv", "run/.containerenv", ".singularity.d"].into_iter().any(has)
                || ["container", "KUBERNETES_SERVICE_HOST"].into_iter().any(|name| variable(name).is_some()),
            has_dxg: has("dev/dxg"),
            has_nvidia: has("dev/nvidiactl"),
            has_render_node: nodes
                .into_iter()
                .any(|node| node.file_name().to_string_lossy().starts_with("renderD")),
        }
    }

    fn here() -> Option<Self> {
        cfg!(target_os = "linux").then(|| Self::under(Path::new("/"), |name| std::env::var(name).ok()))
    }

    fn has_card(self) -> bool {
        self.has_dxg || self.has_nvidia || self.has_render_node
    }

    pub fn advice(self) -> String {
        let for_card = match self {
            Self { has_dxg: true, .. } => format!(
                "under WSL, install Mesa's Dozen driver and set {NONCOMPLIANT}=1, or run symconj on Windows itself"
            ),
            Self { has_nvidia: true, in_container: true, .. } => {
                "this container has an NVIDIA card but not its Vulkan driver; install libegl1, and start it with \
                 NVIDIA_DRIVER_CAPABILITIES=graphics,compute,utility"
                    .to_owned()
            }
            Self { has_nvidia: true, .. } => {
                "this machine has an NVIDIA card; install the Vulkan part of its driver (nvidia-vulkan-icd on Debian, \
                 libnvidia-gl on Ubuntu)"
                    .to_owned()
            }
            Self { has_render_node: true, .. } => {
                "this machine has a card; install its Vulkan driver (mesa-vulkan-drivers on Debian), and check that you \
                 may open /dev/dri/renderD*, as the group `render` may"
                    .to_owned()
            }
            Self { in_container: true, .. } => {
                "this container was given no card; start it with `--gpus all` and \
                 NVIDIA_DRIVER_CAPABILITIES=graphics,compute,utility, or with `--device /dev/dri`"
                    .to_owned()
            }
            _ => "this machine shows no card; Debian's software driver, mesa-vulkan-drivers, runs the shaders on the CPU"
                .to_owned(),
        };
        match self.has_loader {
            true => for_card,
            false => format!("install Vulkan's loader (libvulkan1 on Debian), which is missing; {for_card}"),
        }
    }
}

/// What to do about having no adapter at all.
pub fn advice_on_no_adapter() -> String {
    Signs::here().map_or("install a Vulkan, Metal or DirectX 12 driver".to_owned(), Signs::advice)
}

/// What to do, if there are signs of a card, for a caller that has found no hardware adapter.
pub fn advice_on_hidden_gpu() -> Option<String> {
    Signs::here().filter(|signs| signs.has_card()).map(Signs::advice)
}
