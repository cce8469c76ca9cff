//! The code generation flags, which every subcommand takes.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use lowbeam::{Config, Optimization};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Switch {
    On,
    Off,
}

#[derive(Args)]
#[command(next_help_heading = "Code generation")]
pub struct Codegen {
    /// Scan each function before compiling it: faster code, slower compilation
    #[arg(long, value_name = "on|off", default_value = "on", hide_possible_values = true)]
    lookahead: Switch,

    /// Switch optimisations off, to find the one behind a fault
    #[arg(long, value_name = "NAME[,NAME]", value_delimiter = ',', value_parser = optimization())]
    disable: Vec<Optimization>,
}

impl Codegen {
    pub fn config(&self) -> Config {
        let mut config = Config::new();
        config.lookahead(self.lookahead == Switch::On);
        for &optimization in &self.disable {
            config.optimization(optimization, false);
        }
        config
    }
}

/// Goes through the list of names so that help and errors show it.
fn optimization() -> impl TypedValueParser<Value = Optimization> {
    PossibleValuesParser::new(Optimization::ALL.iter().map(Optimization::to_string))
        .try_map(|name| name.parse::<Optimization>().map_err(|error| error.to_string()))
}
