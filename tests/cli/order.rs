use serde_json::Value;

use crate::common::{Folder, number, project_file};

const MW: [&str; 6] = ["--method", "averaged-q6", "--cutoff", "3.51", "--threshold", "0.391"];

fn data(name: &str) -> String {
    project_file(&format!("tests/data/order/{name}"))
}

#[test]
fn every_format_gives_freuds_counts() {
    let cases: Vec<Value> =
        serde_json::from_str(&std::fs::read_to_string(data("expected.json")).unwrap()).unwrap();
    assert_eq!(cases.len(), 11);
    for case in cases {
        let mut arguments =
            vec!["order".into(), data(case["file"].as_str().unwrap()), "--json".into()];
        for key in ["method", "cutoff", "threshold", "min_bonds", "types"]
            .into_iter()
            .filter(|key| !case[key].is_null())
        {
            arguments.extend([
                format!("--{}", key.replace('_', "-")),
                case[key].to_string().replace(['"', '[', ']'], ""),
            ]);
        }
        let found =
            Folder::new().run(&arguments.iter().map(String::as_str).collect::<Vec<_>>()).json();
        for key in ["nucleus_size", "solid_particles", "particles"] {
            assert_eq!(found[key], case[key], "{case}");
        }
    }
}

fn q6(file: &str) -> Vec<f64> {
    let folder = Folder::new();
    folder
        .run(&[&["order", &data(file), "--per-atom", "out.dump"], &MW[..]].concat())
        .expect(0, &[]);
    folder
        .read("out.dump")
        .lines()
        .skip(9)
        .map(|line| line.split(' ').nth(5).unwrap().parse().unwrap())
        .collect()
}

#[test]
fn each_particles_q6_is_freuds_and_a_tilted_dump_matches_its_data_file() {
    let expected = std::fs::read_to_string(data("mw-nucleus.q6.csv")).unwrap();
    let expected: Vec<f64> = expected
        .lines()
        .skip(1)
        .map(|line| line.split(',').nth(1).unwrap().parse().unwrap())
        .collect();
    for (found, expected) in
        [(q6("mw-nucleus.data"), expected), (q6("mw-tilted-scaled.dump"), q6("mw-tilted.data"))]
    {
        assert_eq!((found.len(), expected.len()), (1800, 1800));
        assert!(
            found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-4)
        );
    }
}

#[test]
fn cluster_counts_add_up_to_every_particle_of_every_frame() {
    let folder = Folder::new();
    let found = folder
        .run(
            &[
                &["order", &data("mw-two-frames.dump.gz"), "--clusters", "out.csv", "--json"],
                &MW[..],
            ]
            .concat(),
        )
        .json();
    assert_eq!(
        found["frames"]
            .as_array()
            .unwrap()
            .iter()
            .map(|frame| number(&frame["nucleus_size"]))
            .collect::<Vec<_>>(),
        [1.0, 47.0]
    );
    let text = folder.read("out.csv");
    let rows = text.lines().skip(1).map(|line| line.split_once(',').unwrap());
    assert_eq!(
        rows.map(
            |(size, count)| size.parse::<u32>().unwrap().max(1) * count.parse::<u32>().unwrap()
        )
        .sum::<u32>(),
        3600
    );
    assert!(text.starts_with("size,count\n0,3540\n") && text.ends_with("47,1\n"));
}

#[test]
fn a_lone_particle_is_liquid_and_a_cut_frame_is_named() {
    let frame = "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n1\nITEM: BOX BOUNDS pp pp pp\n0 20\n0 20\n0 20\nITEM: ATOMS id type x y z\n1 1 1 1 1\n";
    let folder = Folder::new();
    folder.write("cut.dump", format!("{frame}{}", &frame[..60]));
    let found = folder
        .run(&[&["order", "cut.dump", "--json"], &MW[..]].concat())
        .expect(0, &["frame 2 is cut off", "0.00 neighbours"])
        .json();
    assert_eq!((number(&found["nucleus_size"]), number(&found["particles"])), (0.0, 1.0));
}

#[test]
fn molecules_need_types_and_the_input_is_never_overwritten() {
    let folder = Folder::new();
    folder.write(
        "bonded.data",
        std::fs::read_to_string(data("mw-liquid.data"))
            .unwrap()
            .replace("1800 atoms", "1800 atoms\n1 bonds"),
    );
    folder.run(&[&["order", "bonded.data"], &MW[..]].concat()).expect(2, &["`types`"]);
    folder.write("in.data", std::fs::read(data("mw-liquid.data")).unwrap());
    folder
        .run(&[&["order", "in.data", "--per-atom", "./in.data"], &MW[..]].concat())
        .expect(2, &["would be overwritten"]);
}

#[test]
fn frames_that_a_restart_writes_again_count_once() {
    let frame = |step: u32, x: f64| {
        format!(
            "ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n1\nITEM: BOX BOUNDS pp pp pp\n0 20\n0 20\n0 20\nITEM: ATOMS id type x y z\n1 1 {x} 1 1\n"
        )
    };
    let folder = Folder::new();
    let outputs = |frames: &[(u32, f64)]| {
        folder.write("in.dump", frames.iter().map(|&(step, x)| frame(step, x)).collect::<String>());
        let arguments =
            ["order", "in.dump", "--per-atom", "out.dump", "--clusters", "out.csv", "--json"];
        let found = folder.run(&[&arguments, &MW[..]].concat()).json();
        (found["frames"].clone(), folder.read("out.dump"), folder.read("out.csv"))
    };
    let clean = outputs(&[(0, 1.0), (10, 4.0), (20, 5.0)]);
    assert_eq!(outputs(&[(0, 1.0), (10, 2.0), (20, 3.0), (10, 4.0), (20, 5.0)]), clean);
    assert_eq!(outputs(&[(0, 1.0), (10, 2.0), (0, 3.0), (10, 4.0)]).2, "size,count\n0,4\n");
}
