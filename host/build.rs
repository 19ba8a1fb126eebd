//! Builds the standard plugins, and lists the files that `sconce init` writes so that they are built into the binary.

use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

/// The members of the plugins' workspace that are no standard plugin.
const NOT_STANDARD: [&str; 2] = ["sdk", "probe"];

fn main() -> Result<(), Box<dyn Error>> {
    let root = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("..").canonicalize()?;
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let workspace = fs::read_to_string(root.join("plugins/Cargo.toml"))?;
    let members =
        workspace.split(['[', ']']).skip_while(|part| !part.contains("members")).nth(1).ok_or("no members")?;
    let standard: Vec<&str> = members.split('"').skip(1).step_by(2).filter(|it| !NOT_STANDARD.contains(it)).collect();
    let plugin_sources: Vec<String> = standard.iter().map(|name| format!("plugins/{name}")).collect();
    let shared = [
        "wit",
        "docs",
        "samples",
        "plugins/sdk",
        "plugins/html",
        "plugins/Cargo.toml",
        "plugins/Cargo.lock",
        "plugins/build.sh",
    ];
    for input in plugin_sources.iter().map(String::as_str).chain(shared) {
        println!("cargo::rerun-if-changed={}", root.join(input).display());
    }

    let mut build = Command::new("bash");
    build.arg(root.join("plugins/build.sh")).arg(out.join("plugins"));
    build.args(standard.iter().map(|name| format!("sconce-{name}"))).stdout(io::stderr());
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
