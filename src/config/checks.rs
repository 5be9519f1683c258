//! The defaults and the checks of options that no command line gave. clap makes the same checks as it parses one.

use std::fmt::Debug;
use std::ops::RangeBounds;

use clap::{Args, Command};

use crate::error::{Error, Result};

/// The options of a command line that has only `-` as its input.
pub fn defaults<T: Args>() -> T {
    defaults_with(&[])
}

/// The same, with the other options that it cannot do without.
pub fn defaults_with<T: Args>(required: &[&str]) -> T {
    let matches =
        T::augment_args(Command::new("").ignore_errors(true)).get_matches_from([&["", "-"], required].concat());
    T::from_arg_matches(&matches).expect("all options but the input are optional or have a default")
}

/// What is wrong with some options, to be reported together. An option comes as its name and whether it is given.
#[derive(Default)]
pub struct Faults(Vec<String>);

impl Faults {
    pub fn needs(&mut self, (option, is_given): (&str, bool), (other, has_other): (&str, bool)) {
        self.0.extend((is_given && !has_other).then(|| format!("{option} needs {other}.")));
    }

    pub fn excludes(&mut self, (option, is_given): (&str, bool), (other, has_other): (&str, bool)) {
        self.0.extend((is_given && has_other).then(|| format!("{option} cannot be used with {other}.")));
    }

    pub fn within<T: PartialOrd + Debug>(
        &mut self,
        option: &str,
        values: impl IntoIterator<Item = T>,
        range: impl RangeBounds<T> + Debug,
    ) {
        let outside = values.into_iter().find(|value| !range.contains(value));
        self.0.extend(outside.map(|value| format!("{option} is {value:?}, which is not in {range:?}.")));
    }

    pub fn into_result(self) -> Result<()> {
        if self.0.is_empty() { Ok(()) } else { Err(Error::in_options(self.0.join(" "))) }
    }
}
