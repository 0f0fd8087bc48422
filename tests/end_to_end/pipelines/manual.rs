//! Shell completions and the manual page.

use crate::support::{Scratch, run};

#[test]
fn bash_completes_commands_options_and_values() {
    let scratch = Scratch::new();
    for (words, expected) in [("enc", "encode"), ("encode --prese", "--preset"), ("encode --preset ul", "ultrafast")] {
        let script = format!(
            "source <(ruvvc completions bash); COMP_WORDS=(ruvvc {words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
            _ruvvc ruvvc ${{COMP_WORDS[-1]}} ${{COMP_WORDS[-2]}}; echo ${{COMPREPLY[@]}}"
        );
        scratch.write("try", script.as_bytes());
        assert_eq!(run(&mut scratch.shell("bash try")).succeeds().text(), expected);
    }
    for shell in ["zsh", "fish", "powershell", "elvish"] {
        assert!(scratch.ruvvc(&format!("completions {shell}")).succeeds().text().contains("keyint"), "{shell}");
    }
}

#[test]
fn the_manual_page_has_every_option_of_the_help() {
    let scratch = Scratch::new();
    let page = scratch.ruvvc("man").succeeds().text().replace("\\-", "-");
    assert!(page.contains(".TH ruvvc 1") && page.contains("EXIT STATUS"));
    for command in ["encode", "decode", "inspect", "hrd", "compare", "bench"] {
        assert!(page.contains(&format!(".SH \"RUVVC {}\"", command.to_uppercase())));
        let help = scratch.ruvvc(&format!("{command} --help")).succeeds().text();
        let options =
            help.lines().filter_map(|line| line.split_whitespace().next()).filter(|word| word.starts_with("--"));
        options.for_each(|option| assert!(page.contains(option.split('[').next().unwrap_or(option)), "{option}"));
    }
}
