//! The libraries' settings from the names and values of the command line's options, for the C API.

use clap::{Args, Command, FromArgMatches};
use ruvvc_encoder::{Config, Format};

use crate::commands::{decode, encode};
use crate::formats::frames::Presentation;
use crate::formats::y4m::Header;
use crate::options::Shared;

/// An option's name without its dashes, and its value unless it is a flag.
pub type Named = (String, Option<String>);

#[derive(Args)]
struct Encoding {
    #[command(flatten)]
    settings: encode::Settings,
    #[command(flatten)]
    presentation: Presentation,
    #[command(flatten)]
    shared: Shared,
}

#[derive(Args)]
struct Decoding {
    #[command(flatten)]
    decoder: decode::DecoderOptions,
    #[command(flatten)]
    shared: Shared,
}

pub fn encoder_config(format: Format, options: &[Named]) -> Result<Config, String> {
    let Encoding { settings, presentation, shared } = parse(options)?;
    Ok(settings.config(presentation.apply(Header::new(format)), shared))
}

pub fn decoder_settings(options: &[Named]) -> Result<ruvvc_decoder::Settings, String> {
    let Decoding { decoder, shared } = parse(options)?;
    Ok(decoder.settings(shared, false))
}

fn parse<T: Args + FromArgMatches>(options: &[Named]) -> Result<T, String> {
    let command = T::augment_args(Command::new("ruvvc"));
    let known = |name: &str| command.get_arguments().any(|argument| argument.get_long() == Some(name));
    if let Some((name, _)) = options.iter().find(|option| !known(&option.0)) {
        return Err(format!("there is no option {name:?}"));
    }
    let words = options.iter().map(|(name, value)| match value {
        Some(value) => format!("--{name}={value}"),
        None => format!("--{name}"),
    });
    let matches =
        command.no_binary_name(true).disable_help_flag(true).args_override_self(true).try_get_matches_from(words);
    matches.and_then(|matches| T::from_arg_matches(&matches)).map_err(|error| {
        let text = error.to_string();
        let cause = text.trim_start_matches("error: ").lines().take_while(|line| !line.is_empty());
        cause.map(str::trim).collect::<Vec<_>>().join(" ")
    })
}
