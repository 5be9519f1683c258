//! Lists of samples, as bcftools takes them.

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};

use super::table::Table;
use crate::error::{Error, Result, examples};

/// One name on each line; anything after a tab is ignored.
pub fn read_names(path: &Path) -> Result<Vec<String>> {
    let table = Table::read(path)?;
    let names = table.text.lines().map(|line| line.split('\t').next().unwrap_or_default().trim().trim_matches('"'));
    Ok(names.filter(|name| !name.is_empty()).map(String::from).collect())
}

/// The indexes that `-s` or `-S` choose, in the list's order. A leading `^` leaves the list out instead.
pub fn choose(list: Option<&str>, file: Option<&Path>, samples: &[String]) -> Result<Option<Vec<usize>>> {
    let (origin, excludes, names) = match (list, file) {
        (Some(list), _) => {
            let names = list.strip_prefix('^').unwrap_or(list).split(',').map(|name| name.trim().to_owned());
            ("--samples".into(), list.starts_with('^'), names.filter(|name| !name.is_empty()).collect())
        }
        (_, Some(file)) => {
            let excluded = file.to_str().and_then(|path| path.strip_prefix('^')).map(Path::new);
            (excluded.unwrap_or(file).display().to_string(), excluded.is_some(), read_names(excluded.unwrap_or(file))?)
        }
        _ => return Ok(None),
    };
    let indexes: FxHashMap<&str, usize> =
        samples.iter().enumerate().map(|(index, name)| (name.as_str(), index)).collect();
    let unknown: Vec<&String> = names.iter().filter(|name| !indexes.contains_key(name.as_str())).collect();
    if !unknown.is_empty() {
        return Err(Error::in_file(
            origin,
            format_args!("the VCF has no sample {}. `bcftools query -l` lists its samples.", examples(unknown)),
        ));
    }
    let mut listed = FxHashSet::default();
    let mut chosen: Vec<usize> =
        names.iter().map(|name| indexes[name.as_str()]).filter(|&index| listed.insert(index)).collect();
    if excludes {
        chosen = (0..samples.len()).filter(|index| !listed.contains(index)).collect();
    }
    if chosen.is_empty() {
        return Err(Error::in_file(origin, "no sample is left. Keep at least one."));
    }
    Ok(Some(chosen))
}

/// The index in `among` of each name, of which at least one must be found. `file` is the one that is not the input.
pub fn match_names(names: &[String], among: &[String], file: impl std::fmt::Display) -> Result<Vec<Option<u32>>> {
    let indexes: FxHashMap<&String, u32> = among.iter().zip(0..).collect();
    let found: Vec<Option<u32>> = names.iter().map(|name| indexes.get(name).copied()).collect();
    if found.iter().all(Option::is_none) {
        let (some, others) = (examples(names.iter().take(3)), examples(among.iter().take(3)));
        return Err(Error::in_file(
            file,
            format_args!(
                "it shares no sample with the input: one has {some} and the other {others}. Use the same names in both."
            ),
        ));
    }
    Ok(found)
}
