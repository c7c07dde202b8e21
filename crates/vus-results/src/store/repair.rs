//! Opens a campaign's directory for a new job, and mends what is lost or cut short.
//!
//! Samples are never removed. Everything else can be made again, from the settings and the seed.

use std::fs;
use std::path::{Path, PathBuf};

use vus_core::error::{Error, Result, refuse};
use vus_core::files::replace;

use super::files::is_whole_json;
use super::measurements::{BULK_RUNS, PHASES, RELEASES};
use super::state::{
    CRYSTAL, CampaignState, PREPARING, SAMPLING, SEEDING, SOURCE, STATE, named, seed_path,
};
use super::{
    CHECKPOINTS, Checkpoint, LOCK, RESULTS, SERIES, SUMMARY, Store, Summary, walker_directories,
    walker_directory, walker_indices,
};
use crate::layout::{Layout, Run};
use crate::settings::{CampaignOptions, CampaignSettings, ENDLESS, Protocol};

/// A chain that cannot go on is kept as a walker with at least this index, which no job runs.
pub const FIRST_CLOSED_WALKER: usize = 1_000_000;

/// The runs that a campaign has started in `directory`, each with its first walker's summary.
pub fn stored_runs(directory: &Path) -> Vec<(Run, Summary)> {
    let run = |path: PathBuf| {
        let summary = walker_directories(&path).iter().find_map(|own| Summary::read(own).ok())?;
        let name = path.file_name()?.to_string_lossy().into_owned();
        let (bias, ceiling) = (summary.settings.bias, summary.settings.sampling.ceiling);
        let run = Run { name, bias, ceiling, atoms: summary.atoms };
        (summary.settings.sampling.cycles == ENDLESS).then_some((run, summary))
    };
    named(directory, "").into_iter().filter_map(run).collect()
}

/// For a campaign that has lost its state: every run that it has, as a window.
fn layout_of(mut runs: Vec<Run>) -> Layout {
    let changes = runs.len() as u32;
    // Of two runs with one bias, the smaller box was found too small, or the higher ceiling too high.
    runs.sort_by_key(|run| run.ceiling.map(|size| size as u64));
    runs.sort_by(|a, b| a.target().total_cmp(&b.target()).then(b.atoms.cmp(&a.atoms)));
    runs.dedup_by_key(|run| run.bias);
    let (parent, windows): (Vec<Run>, Vec<Run>) =
        runs.into_iter().partition(|run| run.bias.is_none());
    let Some(lowest) = windows.first() else { return Layout::default() };
    Layout {
        planned_size: windows.last().map_or(0.0, Run::target),
        parent: Some(parent.into_iter().next().unwrap_or(Run::new(None, lowest.atoms, 0))),
        windows,
        changes,
        ..Layout::default()
    }
}

fn refuse_changes(directory: &Path, changes: &[String]) -> Result<()> {
    if !changes.is_empty() {
        refuse!(
            "since the campaign in {} began, {}. Undo that, or choose another output directory",
            directory.display(),
            changes.join("; ")
        );
    }
    Ok(())
}

/// The state of a directory that has none.
fn rebuild(settings: &CampaignSettings, notes: &mut Vec<String>) -> Result<CampaignState> {
    let (mut state, directory) = (CampaignState::new(settings), &settings.output.directory);
    let runs = stored_runs(directory);
    if runs.is_empty() && !state.deck_box_path().exists() {
        let is_ours = |path: &PathBuf| {
            let names = [LOCK, STATE, &format!(".{STATE}.new")];
            names.iter().any(|name| path.ends_with(name))
                || (path.ends_with(SEEDING) && named(path, "").is_empty())
        };
        if let Some(path) = named(directory, "").into_iter().find(|path| !is_ours(path)) {
            refuse!(
                "a new campaign needs an empty output directory, and {} is in the way",
                path.display()
            );
        }
        return Ok(state);
    }
    let stored = (runs.first().map(|(_, summary)| summary.settings.clone()))
        .or_else(|| Some(Checkpoint::read(&state.deck_box_path()).ok()?.header.settings));
    stored
        .iter()
        .try_for_each(|stored| refuse_changes(directory, &settings.conflicts_with(stored)))?;
    let walkers = runs.iter().flat_map(|(run, _)| walker_directories(&directory.join(&run.name)));
    let hours = walkers.filter_map(|walker| Some(Summary::read(&walker).ok()?.core_hours)).sum();
    state.core_hours.insert(SAMPLING.into(), hours);
    notes.push(format!(
        "{STATE} is lost or cut short. It is rebuilt from {} run(s), and the pilot is redone",
        runs.len()
    ));
    state.layout = layout_of(runs.into_iter().map(|(run, _)| run).collect());
    Ok(state)
}

/// The state that `settings` resume, or a new one, with a sentence for each fault. It writes nothing.
pub fn open(settings: &CampaignSettings) -> Result<(CampaignState, Vec<String>)> {
    let (directory, mut notes) = (&settings.output.directory, Vec::new());
    let Some(file) = CampaignState::whole_file(directory) else {
        return Ok((rebuild(settings, &mut notes)?, notes));
    };
    if !file.ends_with(STATE) {
        notes.push(format!("{STATE} is lost or cut short, and is restored from its copy"));
    }
    let saved = CampaignState::read(directory)?;
    // With nothing measured, a setting that was at fault may be mended.
    if saved.pilot.is_some() || saved.layout.parent.is_some() {
        refuse_changes(directory, &settings.changes_since(&saved.settings))?;
    }
    if settings.campaign.protocol == Protocol::Paper && saved.layout.is_flattened() {
        refuse_changes(directory, &["campaign.protocol has changed to \"paper\"".into()])?;
    }
    let aims = |options: &CampaignOptions| CampaignOptions {
        core_hours: None,
        crystal: None,
        crystal_types: None,
        seed_configuration: None,
        phases_from: None,
        ..options.clone()
    };
    let has_new_aims = aims(&saved.settings.campaign) != aims(&settings.campaign);
    let has_paused =
        saved.has_paused && saved.settings.campaign.core_hours == settings.campaign.core_hours;
    let mut state =
        CampaignState { settings: settings.clone(), is_finished: false, has_paused, ..saved };
    if has_new_aims {
        state.drop_round();
    }
    Ok((state, notes))
}

fn remove(path: &Path) -> Result<()> {
    if path.exists() {
        fs::remove_file(path).map_err(|cause| Error::writing(path, cause))?;
    }
    Ok(())
}

/// Moves the samples of a walker that cannot resume to a directory of their own.
fn close_walker(run: &Path, walker: &Path) -> Result<()> {
    if let Ok(summary) = Summary::read(walker) {
        // The same chain always gets the same place, so a kill in between cannot count it twice.
        let place = (summary.settings.sampling.seed % 999_999_937) as usize;
        let closed = walker_directory(run, FIRST_CLOSED_WALKER + place);
        // A directory counts as a walker's only once it has a summary.
        for name in RESULTS.into_iter().filter(|&name| name != SUMMARY).chain([SUMMARY]) {
            let path = walker.join(name);
            if path.exists() {
                let bytes = fs::read(&path).map_err(|cause| Error::reading(&path, cause))?;
                replace(&closed.join(name), &bytes)?;
            }
        }
    } else if walker.join(SERIES).exists() {
        refuse!(
            "{} has samples, but neither a checkpoint nor a {SUMMARY} to say what they are. Move its files away, and run the same command",
            walker.display()
        );
    }
    clear_walker(walker)
}

fn clear_walker(walker: &Path) -> Result<()> {
    [SUMMARY]
        .iter()
        .chain(&RESULTS)
        .chain(&CHECKPOINTS)
        .try_for_each(|name| remove(&walker.join(name)))
}

fn mend_walkers(state: &CampaignState, notes: &mut Vec<String>) -> Result<()> {
    for run in state.layout.runs().map(|run| state.directory().join(&run.name)) {
        for index in walker_indices(&run).into_iter().filter(|&index| index < FIRST_CLOSED_WALKER) {
            let walker = walker_directory(&run, index);
            if !RESULTS.iter().chain(&CHECKPOINTS).any(|name| walker.join(name).exists()) {
                continue;
            }
            let (whole, _) = Store::open(&walker)?.newest_checkpoint()?;
            let summary = walker.join(SUMMARY);
            if whole.is_some() && summary.exists() && !is_whole_json(&summary) {
                remove(&summary)?;
                notes.push(format!("{} is damaged, and is written again", summary.display()));
            } else if whole.is_none() {
                close_walker(&run, &walker)?;
                notes.push(format!(
                    "{} has no whole checkpoint. Its samples are kept, and a new walker takes its place",
                    walker.display()
                ));
            }
        }
    }
    Ok(())
}

/// Clears away what is damaged, so that the stages make it again. The caller must hold the directory's lock.
pub fn mend(state: &mut CampaignState, notes: &mut Vec<String>) -> Result<()> {
    let directory = state.directory().to_owned();
    let folders = [SEEDING, BULK_RUNS, RELEASES].map(|folder| named(&directory.join(folder), ""));
    let mut has_lost_crystal = false;
    for path in folders.concat().into_iter().chain(named(&directory, PHASES)) {
        let is_damaged = match path.extension().and_then(|ending| ending.to_str()) {
            Some("json") => !is_whole_json(&path),
            Some("checkpoint") => matches!(Checkpoint::read(&path), Err(Error::Failure(_))),
            _ => false,
        };
        if is_damaged {
            remove(&path)?;
            has_lost_crystal |= path.ends_with(CRYSTAL);
            notes.push(format!("{} is damaged, and is redone if it is needed", path.display()));
        }
    }
    let is_planned = |index| state.round.iter().any(|job| job.task["seed"]["index"] == index);
    let lost = (0..state.seeds.len())
        .filter(|&index| !is_planned(index) && !seed_path(&directory, index).exists());
    notes.extend(lost.map(|index| format!("seed {index} is lost, and is redone if it is needed")));
    let starts = [state.deck_box_path(), directory.join(SOURCE)];
    let lost = starts.iter().find(|path| !path.exists());
    if state.stage != PREPARING && (has_lost_crystal || lost.is_some()) {
        let path = lost.cloned().unwrap_or(directory.join(CRYSTAL));
        notes.push(format!("{} is lost, so the pilot is redone", path.display()));
        state.drop_round();
        state.stage = PREPARING.into();
    }
    mend_walkers(state, notes)
}
