//! One team's part: it does the jobs that it is given. Every rank of the team makes every call, and its
//! first rank handles the files.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::{Duration, Instant};

use vus_core::error::{Error, Result};
use vus_results::store::state::{PREPARING, Pilot};

use super::context::Context;
use super::stages::{self, pilot};
use super::{Shift, boxes};
use crate::job::{BlowUpGuard, Start};
use crate::mpi::{Ranks, Team};
use crate::sampler::window::Control;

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
    guard: &'a BlowUpGuard,
    /// The boxes that it has loaded, by their atoms.
    boxes: RefCell<BTreeMap<usize, Rc<Start>>>,
}

impl<'a> Worker<'a> {
    /// A team with an `index` past the last gets no jobs.
    pub fn new(
        team: &'a Ranks,
        index: usize,
        control: &'a Control,
        guard: &'a BlowUpGuard,
    ) -> Self {
        Self { team, index, control, guard, boxes: RefCell::default() }
    }

    pub fn work(&mut self, shift: &Shift) -> Result<Report> {
        let (started, state) = (Instant::now(), &shift.state);
        let after = |seconds: f64| started + Duration::from_secs_f64(seconds.clamp(0.0, 1e9));
        let deadline = shift.seconds_to_limit.map(after);
        let context = Context {
            team: self.team,
            state,
            control: &Control { deadline, announces: false, ..*self.control },
            guard: self.guard,
            shift_ends: after(shift.seconds),
            boxes: &self.boxes,
        };
        let mut report = Report::default();
        if state.stage == PREPARING {
            self.boxes.take();
            if self.index == 0 {
                report.pilot = unless_interrupted(pilot::prepare(&context))?;
                report.is_cut_short = report.pilot.is_none();
            }
        } else {
            report.cycles_left = vec![0.0; state.round.len()];
            for &place in shift.assigned.get(self.index).into_iter().flatten() {
                let job = &state.round[place];
                let perform = if shift.makes_boxes { boxes::make } else { stages::perform };
                let result = context.has_time().then(|| perform(&context, job));
                let left = result.map_or(Ok(None), unless_interrupted)?.unwrap_or(job.cycles);
                if self.team.is_first() {
                    report.is_cut_short |= left > 0.0 && !context.is_shift_over();
                    report.cycles_left[place] = left;
                }
            }
            // Boxes are made between two shifts of the round, and their files say whether they are done.
            if shift.makes_boxes {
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
