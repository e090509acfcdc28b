//! What a machine without a hardware adapter is told.

use crate::backend::gpu::advice::Signs;

fn advice(files: &[&str], variables: &[(&str, &str)]) -> String {
    let root = tempfile::tempdir().unwrap();
    for file in files {
        let path = root.path().join(file);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, "\0libm.so.6\0libvulkan.so.1\0").unwrap();
    }
    let variable =
        |name: &str| variables.iter().find(|known| known.0 == name).map(|known| known.1.to_owned());
    Signs::under(root.path(), variable).advice()
}

#[test]
fn the_advice_fits_the_machine() {
    for (files, expected) in [
        (&["dev/nvidiactl", ".dockerenv"][..], "NVIDIA card but not its Vulkan driver; install libegl1"),
        (&["dev/nvidiactl"], "nvidia-vulkan-icd"),
        (&["dev/dxg", ".dockerenv"], "WGPU_ALLOW_UNDERLYING_NONCOMPLIANT_ADAPTER=1"),
        (&["dev/dri/renderD128"], "the group `render`"),
        (&["run/.containerenv", "dev/dri/card0"], "--gpus all"),
        (&[], "shows no card"),
    ] {
        let (without, with) = (advice(files, &[]), advice(&[files, &["etc/ld.so.cache"]].concat(), &[]));
        assert!(without.starts_with("install Vulkan's loader") && without.ends_with(&with), "{without}");
        assert!(with.contains(expected) && !with.contains("loader"), "{with}");
    }
    let in_a_pod = [("KUBERNETES_SERVICE_HOST", "cluster"), ("LD_LIBRARY_PATH", "/a:/opt/lib")];
    assert!(advice(&["opt/lib/libvulkan.so.1"], &in_a_pod).starts_with("this container was given no card"));
}
