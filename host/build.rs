//! Builds the standard plugins, and lists the files that `sconce init` writes so that they are built into the binary.

use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

/// The folders under `plugins/` that hold a standard plugin.
const STANDARD_PLUGINS: [&str; 1] = ["files"];

fn main() -> Result<(), Box<dyn Error>> {
    let root = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("..").canonicalize()?;
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let plugin_sources = STANDARD_PLUGINS.map(|name| format!("plugins/{name}"));
    let shared =
        ["wit", "docs", "samples", "plugins/sdk", "plugins/Cargo.toml", "plugins/Cargo.lock", "plugins/build.sh"];
    for input in plugin_sources.iter().map(String::as_str).chain(shared) {
        println!("cargo::rerun-if-changed={}", root.join(input).display());
    }

    let mut build = Command::new("bash");
    build.arg(root.join("plugins/build.sh")).arg(out.join("plugins"));
    build.args(STANDARD_PLUGINS.map(|name| format!("sconce-{name}"))).stdout(io::stderr());
    if env::var_os("SCONCE_PLUGINS_TARGET_DIR").is_none() {
        build.env("SCONCE_PLUGINS_TARGET_DIR", out.join("guests"));
    }
    if !build.status()?.success() {
        return Err("the standard plugins could not be built; the reason is above".into());
    }

    let mut list = String::from("&[\n");
    for (folder, target) in
        [(out.join("plugins"), "plugins"), (root.join("docs"), "manual"), (root.join("samples"), "samples")]
    {
        add_folder(&mut list, &folder, target)?;
    }
    Ok(fs::write(out.join("starter.rs"), list + "]")?)
}

fn add_folder(list: &mut String, folder: &Path, target: &str) -> Result<(), Box<dyn Error>> {
    let mut paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<PathBuf>>>()?;
    paths.sort();
    for path in paths {
        let target = format!("{target}/{}", path.file_name().unwrap_or_default().display());
        if path.is_dir() {
            add_folder(list, &path, &target)?;
        } else {
            writeln!(list, "    ({target:?}, include_bytes!({path:?})),")?;
        }
    }
    Ok(())
}
