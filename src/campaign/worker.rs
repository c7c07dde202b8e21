//! One team's part: it does the jobs that it is given. Every rank of the team makes every call, and its
//! first rank handles the files.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::Path;
use std::rc::Rc;
use std::time::{Duration, Instant};

use super::{Shift, stages};
use crate::engine::{Task, Team};
use crate::error::{Error, Result};
use crate::hmc::Bench;
use crate::job::{self, Start, Suspect};
use crate::ranks::Ranks;
use crate::store::Checkpoint;
use crate::store::campaign::{CampaignState, Pilot, Stage};
use crate::window::Control;

/// A chain that is no window is saved after so many atoms times steps: a second or so natively, and
/// a few through LAMMPS.
const NATIVE_STRETCH: f64 = 2e7;
const LAMMPS_STRETCH: f64 = 3e6;

/// What a shift has brought.
#[derive(Default)]
pub struct Report {
    /// Of each job of the round. It is empty after a shift that had other work.
    pub cycles_left: Vec<f64>,
    /// Summed over the ranks.
    pub busy_seconds: f64,
    /// Whether a job stopped for a signal or the time limit.
    pub is_cut_short: bool,
    /// From the first team, which prepares the campaign.
    pub pilot: Option<Pilot>,
}

impl Report {
    /// That of all ranks.
    pub fn pooled(mut self, world: &Ranks) -> Self {
        world.sum(&mut self.cycles_left);
        self.busy_seconds = world.total(self.busy_seconds);
        self.is_cut_short = world.total(self.is_cut_short.into()) > 0.0;
        self
    }
}

pub struct Worker<'a> {
    team: &'a Ranks,
    index: usize,
    control: &'a Control<'a>,
    suspect: &'a Suspect,
    /// The boxes that it has loaded, by their atoms.
    boxes: RefCell<BTreeMap<usize, Rc<Start>>>,
}

/// All that a job has to work with.
pub struct Context<'a> {
    pub team: &'a Ranks,
    pub state: &'a CampaignState,
    /// It is over at a signal or the time limit.
    pub control: &'a Control<'a>,
    pub suspect: &'a Suspect,
    shift_ends: Instant,
    boxes: &'a RefCell<BTreeMap<usize, Rc<Start>>>,
}

impl<'a> Worker<'a> {
    /// A team with an `index` past the last gets no jobs.
    pub fn new(team: &'a Ranks, index: usize, control: &'a Control, suspect: &'a Suspect) -> Self {
        Self { team, index, control, suspect, boxes: RefCell::default() }
    }

    pub fn work(&mut self, shift: &Shift) -> Result<Report> {
        let (started, state) = (Instant::now(), &shift.state);
        let after = |seconds: f64| started + Duration::from_secs_f64(seconds.clamp(0.0, 1e9));
        let deadline = shift.seconds_to_limit.map(after);
        let context = Context {
            team: self.team,
            state,
            control: &Control { deadline, announces: false, ..*self.control },
            suspect: self.suspect,
            shift_ends: after(shift.seconds),
            boxes: &self.boxes,
        };
        let mut report = Report::default();
        if state.stage == Stage::Preparing {
            self.boxes.take();
            if self.index == 0 {
                report.pilot = unless_interrupted(stages::prepare(&context))?;
                report.is_cut_short = report.pilot.is_none();
            }
        } else {
            report.cycles_left = vec![0.0; state.round.len()];
            for &place in shift.assigned.get(self.index).into_iter().flatten() {
                let job = &state.round[place];
                let result = context.has_time().then(|| stages::perform(&context, job));
                let left = result.map_or(Ok(None), unless_interrupted)?.unwrap_or(job.cycles);
                if self.team.is_first() {
                    report.is_cut_short |= left > 0.0 && !context.is_shift_over();
                    report.cycles_left[place] = left;
                }
            }
            // Boxes are made between two shifts of the round, and their files say whether they are done.
            if state.round.iter().any(|job| job.task == Task::MakeBox) {
                report.cycles_left.clear();
            }
        }
        report.busy_seconds = started.elapsed().as_secs_f64();
        Ok(report)
    }
}

fn unless_interrupted<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::Interrupted) => Ok(None),
        result => result.map(Some),
    }
}

impl Context<'_> {
    pub fn directory(&self) -> &Path {
        self.state.directory()
    }

    pub fn is_shift_over(&self) -> bool {
        Instant::now() >= self.shift_ends
    }

    pub fn has_time(&self) -> bool {
        self.team.decide(!self.control.is_over() && !self.is_shift_over())
    }

    /// The cycles between two saves. LAMMPS starts afresh at each, so they must not depend on the clock.
    pub fn stretch(start: &Start, bench: &Bench) -> u64 {
        let work = if start.native.is_ok() { NATIVE_STRETCH } else { LAMMPS_STRETCH };
        (work / (bench.particles.ids.len() as f64 * f64::from(bench.dynamics.steps))).ceil() as u64
    }

    /// The relaxed parent phase in the box of so many `atoms`.
    pub fn start(&self, atoms: usize) -> Result<Rc<Start>> {
        if let Some(start) = self.boxes.borrow().get(&atoms) {
            return Ok(start.clone());
        }
        let read = self.team.is_first().then(|| Checkpoint::read(&self.state.box_path(atoms)));
        let checkpoint = job::share(self.team, read.transpose()?)?
            .ok_or_else(|| Error::Failure("the first rank sent no box".into()))?;
        let settings = checkpoint.header.settings.resumed_by(&self.state.settings);
        let start = Rc::new(Start::load(self.team, &settings, Some(&checkpoint))?);
        self.boxes.borrow_mut().insert(atoms, start.clone());
        Ok(start)
    }

    pub fn deck_start(&self) -> Result<Rc<Start>> {
        self.start(self.state.pilot()?.atoms)
    }
}
