//! `weir test`.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};

use crate::authoring::Project;
use crate::authoring::cases::{self, Case, Verdict};
use crate::cli::print;
use crate::error::Usage;
use crate::suggest;
use crate::terminal::counted;

#[derive(clap::Args)]
pub struct Args {
    /// The plugin's project, whose `cases` folder has the cases
    #[arg(value_name = "DIR", default_value = ".")]
    folder: PathBuf,
    /// Run only the cases with this in their name
    #[arg(long, value_name = "TEXT")]
    case: Option<String>,
    /// Write the rows and refusals that the plugin gives into the cases, as what they expect
    #[arg(long)]
    update: bool,
    /// Test this component or bundled plugin, and build nothing
    /// [default: DIR/plugin.wasm, built first if a source is newer]
    #[arg(long, value_name = "WASM")]
    plugin: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<()> {
    let paths = choose(cases::find(&args.folder)?, args.case.as_deref())?;
    let plugin = super::load(&component(args)?)?;
    let cases =
        paths.iter().map(|path| Case::read(path, &plugin)).collect::<Result<Vec<_>, _>>()?;
    let mut failed = 0;
    for (case, name) in cases.iter().zip(paths.iter().map(|path| name(path))) {
        print(match case.run(args.update)? {
            Verdict::Passed => format!("ok {name}"),
            Verdict::Updated => format!("updated {name}"),
            Verdict::Failed(why) => {
                failed += 1;
                format!("FAILED {name}\n    {}\n", why.replace('\n', "\n    "))
            }
        })?;
    }
    let total = counted(cases.len() as u64, "case");
    ensure!(failed == 0, "{failed} of {total} failed");
    print(format!("{total} passed"))
}

fn choose(all: Vec<PathBuf>, wanted: Option<&str>) -> Result<Vec<PathBuf>> {
    let (wanted, names) = (wanted.unwrap_or_default(), all.iter().map(|path| name(path)));
    let names: Vec<String> = names.collect();
    if !names.iter().any(|name| name.contains(wanted)) {
        let hint = suggest::hint(wanted, names.iter().map(String::as_str));
        bail!(Usage(format!("no case has {wanted:?} in its name; {hint}")));
    }
    Ok(all.into_iter().filter(|path| name(path).contains(wanted)).collect())
}

fn name(case: &Path) -> String {
    case.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

fn component(args: &Args) -> Result<PathBuf> {
    if let Some(plugin) = &args.plugin {
        return Ok(plugin.clone());
    }
    let component = Project::component_in(&args.folder);
    match Project::open(&args.folder) {
        Ok(project) if project.is_stale() => _ = project.build()?,
        // It may be written in a language that Weir does not build.
        Err(no_project) if !component.exists() => bail!(no_project),
        _ => {}
    }
    Ok(component)
}
