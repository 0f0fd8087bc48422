//! `ruvvc completions` and `ruvvc man`, which are made from the same definitions as `--help`.

use std::io::{self, Write};

use anyhow::Result;
use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

pub fn completions(mut program: Command, shell: Shell) -> Result<()> {
    // Through a buffer, since the generator panics on an error of its output.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut program, "ruvvc", &mut script);
    Ok(io::stdout().write_all(&script)?)
}

/// One page, with a section for each command.
pub fn page(program: Command) -> Result<()> {
    let whole = Man::new(program.clone());
    let mut page = Vec::new();
    for part in [Man::render_title, Man::render_name_section, Man::render_synopsis_section, Man::render_options_section]
    {
        part(&whole, &mut page)?;
    }
    for command in program.get_subcommands() {
        let name = format!("ruvvc {}", command.get_name());
        let man = Man::new(command.clone().bin_name(&name).disable_help_flag(true));
        let mut section = Vec::new();
        man.render_description_section(&mut section)?;
        man.render_options_section(&mut section)?;
        let section = String::from_utf8(section)?.replace(".SH DESCRIPTION\n", "").replace("\n.SH ", "\n.SS ");
        write!(page, ".SH \"{}\"\n{section}", name.to_uppercase())?;
    }
    whole.render_extra_section(&mut page)?;
    let page = String::from_utf8(page)?.replace("\n.SH EXTRA\n", "\n.SH \"EXIT STATUS\"\n");
    Ok(io::stdout().write_all(page.as_bytes())?)
}
