//! The Slurm script, with stand-ins for the cluster's commands.

use std::os::unix::fs::PermissionsExt;

use crate::common::{Finished, Folder, project_file};

/// The job ends in an hour. Like the real one, it prints that in the format that its caller asks for.
const SQUEUE: &str = r#"case ${SLURM_TIME_FORMAT:-standard} in
standard) date --date '1 hour' +%FT%T ;;
relative) echo 'Tomorr 12:00' ;;
*) date --date '1 hour' "+$SLURM_TIME_FORMAT" ;;
esac"#;

#[test]
fn the_job_stops_before_its_end_and_resubmits_itself_under_any_time_format() {
    for format in ["standard", "relative", "%d/%m %H:%M", "%s"] {
        let folder = Folder::new();
        for (name, body) in [
            ("bin/squeue", SQUEUE),
            ("bin/mpirun", "echo \"$@\" > launched; exit 75"),
            ("bin/sbatch", "echo \"$@\" > submitted"),
        ] {
            folder.write(name, format!("#!/bin/sh\n{body}\n"));
            std::fs::set_permissions(folder.path(name), PermissionsExt::from_mode(0o755)).unwrap();
        }
        let path = format!("{}:{}", folder.path("bin").display(), std::env::var("PATH").unwrap());
        let mut job = folder.command("bash");
        job.args([&project_file("lammps-inputs/slurm/job.sh"), "water.toml"]).env("PATH", path);
        job.envs([("SLURM_TIME_FORMAT", format), ("SLURM_JOB_ID", "7"), ("SLURM_NTASKS", "4")]);
        Finished::from(job.output().unwrap()).expect(0, &[]);

        let launched = folder.read("launched");
        let mut words = launched.split_whitespace().skip_while(|&word| word != "--time-limit");
        let seconds: u32 = words.nth(1).unwrap().parse().unwrap();
        assert!((3200..=3300).contains(&seconds), "{format}: {launched}");
        assert!(folder.read("submitted").contains("afterany:7"));
    }
}
