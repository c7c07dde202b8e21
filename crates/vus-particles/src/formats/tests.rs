use proptest::prelude::*;
use vus_core::testing::seeded;

use super::*;
use crate::testing::gas;

const DATA: &str = "A title\n\n3 atoms\n2 atom types\n\n0 100 xlo xhi\n-1 9 ylo yhi\n0 8 zlo zhi\n\nMasses\n\n1 1\n2 2\n\nAtoms # atomic\n\n3 2 7.5 8.25 1.125\n1 1 1.5 2.5 3.5\n2 1 4.25 5.5 6.125\n";
const DUMP: &str = "ITEM: TIMESTEP\n100\nITEM: NUMBER OF ATOMS\n3\nITEM: BOX BOUNDS pp pp pp\n0 100\n-1 9\n0 8\nITEM: ATOMS id type x y z\n3 2 7.5 8.25 1.125\n1 1 1.5 2.5 3.5\n2 1 4.25 5.5 6.125\n";
const XYZ: &str = "3\nLattice=\"100 0 0 0 10 0 0 0 8\" Properties=species:S:1:pos:R:3\nO 1.5 2.5 3.5\nO 4.25 5.5 6.125\nH 7.5 8.25 1.125\n";
const TABLE: &str = "time,size\n0.5,100\n1.5,17.25\n2.5,3\n";

fn lines(text: impl Into<Vec<u8>>) -> Result<Lines> {
    let bytes = text.into();
    let size = bytes.len() as u64;
    Lines::new("file", std::io::Cursor::new(bytes), size)
}

fn read(text: &str) -> Result<Configuration> {
    Trajectory::from_lines(lines(text)?)?.last_frame()
}

fn sizes(text: &str) -> Result<Vec<f64>> {
    let mut table = Table::from_lines(lines(text)?)?;
    let column = table.column("size").unwrap_or(table.width().saturating_sub(1));
    std::iter::from_fn(|| table.next_row([column]).transpose())
        .map(|row| row.map(|[size]| size))
        .collect()
}

/// One habit of an editor or a spreadsheet.
fn resaved(text: &str, habit: usize) -> String {
    let is_table = text.to_lowercase().contains("time,") || text.to_lowercase().contains("time;");
    match habit {
        0 => format!("Results of run 3 at 215 K\n{text}"),
        1 => text.replace("100", "1.0e2"),
        2 => text.to_uppercase(),
        3 if is_table => text.replace(',', ";").replace('.', ","),
        3 => text.replace('.', ","),
        4 if is_table => text.replace(if text.contains(';') { ";" } else { "," }, "\t"),
        4 => text.replace(' ', "\t"),
        5 => text.replace('\n', "\n\n"),
        6 => text.replace('\n', "\n# a comment, 2 words\n"),
        7 => text.replace('\n', "  \n"),
        8 => text.trim_end().into(),
        9 => text.replace('\n', "\r\n"),
        _ => format!("\u{feff}{text}"),
    }
}

fn mangled(text: &str, edits: &[(prop::sample::Index, usize, &str)]) -> String {
    let mut bytes = text.as_bytes().to_vec();
    for (at, length, insertion) in edits {
        let at = at.index(bytes.len() + 1);
        bytes.splice(at..(at + length).min(bytes.len()), insertion.bytes());
    }
    String::from_utf8_lossy(&bytes).into()
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn any_mix_of_saving_habits_gives_the_clean_result(habits in prop::sample::subsequence((0..11).collect::<Vec<usize>>(), 0..11)) {
        let resave = |text: &str| habits.iter().fold(text.to_owned(), |text, &habit| resaved(&text, habit));
        for text in [DATA, DUMP, XYZ] {
            prop_assert_eq!(read(&resave(text)).unwrap(), read(text).unwrap());
        }
        prop_assert_eq!(sizes(&resave(TABLE)).unwrap(), [100.0, 17.25, 3.0]);
    }

    #[test]
    fn damage_gives_an_error_or_finite_values(edits in prop::collection::vec(
        (any::<prop::sample::Index>(), 0_usize..12, prop::sample::select(vec!["", "\n", "-1", "1e999", "nan", "99999999", "é", "\"", ":", "#", "ITEM:", ";"])),
        1..4,
    )) {
        for text in [DATA, DUMP, XYZ] {
            if let Ok(found) = read(&mangled(&text.repeat(if text == DATA { 1 } else { 2 }), &edits)) {
                prop_assert!(found.frame.cell.is_valid() && found.types.len() == found.frame.positions.len());
            }
        }
        prop_assert!(sizes(&mangled(TABLE, &edits)).unwrap_or_default().iter().all(|size| size.is_finite()));
    }

    #[test]
    fn a_written_dump_reads_back(seed: u64, tilt in [-0.5..0.5, -0.5..0.5, -0.5..0.5]) {
        let (frame, mut bytes) = (gas(seed, 3, [3.0, 4.0, 5.0], tilt), Vec::new());
        write_frame(&mut bytes, 7, &frame, &[1, 5, 9], &[1, 2, 1], &[("value", &[0.0; 3])]).unwrap();
        let found = read(&String::from_utf8(bytes).unwrap()).unwrap();
        prop_assert_eq!((&found.frame.positions, found.frame.cell.tilt), (&frame.positions, frame.cell.tilt));
        prop_assert!((found.frame.cell.volume() - 60.0).abs() < 1e-12);
    }
}

#[test]
fn the_three_formats_agree() {
    for text in [DATA, DUMP, XYZ] {
        let found = read(text).unwrap();
        assert_eq!(
            found.frame.positions,
            [[1.5, 2.5, 3.5], [4.25, 5.5, 6.125], [7.5, 8.25, 1.125]]
        );
        assert_eq!((found.types, found.frame.cell.volume()), (vec![1, 1, 2], 8000.0));
    }
}

#[test]
fn every_atom_style_and_section_is_read() {
    let styles = [
        ("atomic", "2 P"),
        ("charge", "2 -0.5 P"),
        ("molecular", "7 2 P"),
        ("bond", "7 2 P"),
        ("angle", "7 2 P"),
        ("full", "7 2 -0.5 P"),
        ("sphere", "2 0.5 0.9 P"),
        ("ellipsoid", "2 0 0.9 P"),
        ("body", "2 0 0.9 P"),
        ("peri", "2 0.5 0.9 P"),
        ("dipole", "2 0.5 P 0 0 1"),
        ("spin", "2 P 0 0 1 2.2"),
        ("dpd", "2 0.5 P"),
        ("edpd", "2 0.5 0.9 P"),
        ("mdpd", "2 0.5 P"),
        ("tdpd", "2 P 0.1"),
        ("electron", "2 0.5 1 0.9 P"),
        ("sph", "2 0.5 0.9 0.1 P"),
        ("line", "7 2 0 0.9 P"),
        ("tri", "7 2 0 0.9 P"),
        ("template", "7 1 1 2 P"),
        ("wavepacket", "2 0.5 1 0.9 1 0.1 0.2 P"),
        ("smd", "2 7 0.1 0.2 0.3 0.4 9 9 9 P"),
        ("hybrid", "2 P 0.5 7"),
    ];
    for (style, columns) in styles {
        let is_common = ["atomic", "charge", "molecular", "full", "sphere"].contains(&style);
        for hint in [format!("# {style}")].into_iter().chain(is_common.then(String::new)) {
            for images in ["", "0 -1 2"] {
                let text = format!(
                    "title\n1 atoms\n2 atom types\n1 bond types\n0 9 xlo xhi\n0 9 ylo yhi\n0 9 zlo zhi\n\nAtom Type Labels\n\n1 O\n2 H\n\nMasses\n\n1 1\n2 1\n\n\
                     PairIJ Coeffs # lj/cut\n\n1 1 1 1\n\nBond Coeffs\n\n1 harmonic 1 1\n\nAtoms {hint}\n\n4 {} {images}\n\nVelocities\n\n4 0 0 0\n\nEllipsoids\n\n4 1 1 1 1 0 0 0\n",
                    columns.replace('P', "1.5 2.5 3.5")
                );
                for text in [text.replace("\n4 2 ", "\n4 H "), text] {
                    let found = read(&text).unwrap();
                    assert_eq!(
                        (found.ids, found.types, found.frame.positions),
                        (vec![4], vec![2], vec![[1.5, 2.5, 3.5]]),
                        "{style}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_box_in_general_orientation_is_turned_upright() {
    let turned = read("2\nLattice=\"0 4 0 -5 0 0 0 0 6\"\nO 0 0 0\nO -2 1 3\n").unwrap();
    assert_eq!(
        (turned.frame.cell.high, turned.frame.positions[1]),
        ([4.0, 5.0, 6.0], [1.0, 2.0, 3.0])
    );
}

#[test]
fn bad_files_are_refused_with_their_cause() {
    let cases = [
        (DATA.replace("3 atoms", "1000000000000 atoms"), "more than the limit"),
        (DATA.replace("3 atoms", "99999999 atoms"), "ends after 3 of"),
        (DATA.replace("3 atoms", "2 atoms"), "line 19: there are more atoms"),
        (DATA.replace("2.5", "nan"), "line 18: expected a finite number, found `nan`"),
        (DATA.replace("\n2 1 4", "\n1 1 4"), "ID 1 appears twice"),
        (DATA.replace("0 8 zlo zhi", ""), "zlo zhi"),
        (DATA.replace("0 8 zlo", "8 8 zlo"), "not positive"),
        (
            DATA.replace(" # atomic", "")
                .replace("3 2 ", "3 2 1 ")
                .replace("\n1 1 1.", "\n1 1 1 1.")
                .replace("2 1 4", "2 1 1 4"),
            "name the style",
        ),
        (DUMP.replace("pp pp pp", "pp pp ff"), "not periodic"),
        (DUMP.replace("x y z", "vx vy vz"), "no positions"),
        (DUMP[..DUMP.len() - 19].into(), "ends before its first frame"),
        (XYZ.replace("Lattice", "Cell"), "plain XYZ"),
        ("x".repeat(vus_core::limits::LINE_BYTES + 1), "longer than the limit"),
        (String::new(), "not a LAMMPS data file"),
    ];
    for (text, cause) in cases {
        let error = read(&text).unwrap_err().to_string();
        assert!(error.contains(cause), "{cause}: {error}");
    }
    for (text, cause) in [
        ("size\n17\n1x\n", "line 3"),
        ("size\nx7\n18\n", "line 2"),
        ("a,size\n1,2\n1,2,3\n", "3 columns"),
        ("size\n1\ninf\n", "finite"),
    ] {
        let error = sizes(text).unwrap_err().to_string();
        assert!(error.contains(cause), "{cause}: {error}");
    }
}

#[test]
fn a_dump_cut_anywhere_in_its_last_frame_gives_the_whole_frames() {
    let frame = format!("ITEM: UNITS\nlj\nITEM: TIME\n0.5\n{DUMP}");
    for length in 1..frame.len() - 1 {
        let mut trajectory =
            Trajectory::from_lines(lines(format!("{frame}{}", &frame[..length])).unwrap()).unwrap();
        assert_eq!(trajectory.last_frame().unwrap(), read(DUMP).unwrap());
        assert!(trajectory.warnings[0].to_string().contains("frame 2 is cut off"), "{length}");
    }
}

#[test]
fn a_header_settles_what_a_comma_means() {
    assert_eq!(sizes("size\n17,5\n3\n").unwrap(), [17.5, 3.0]);
    assert_eq!(sizes("17,5\n3,6\n").unwrap(), [5.0, 6.0]);
    assert_eq!(sizes("\"a\",\"size\"\n1,\"17,5\"\n").unwrap(), [17.5]);
    assert_eq!(sizes("# step size energy\n1 17 -3\n").unwrap(), [17.0]);
    assert_eq!(sizes("step size accepted\n1 17 True\n").unwrap(), [17.0]);
}

#[test]
fn a_spreadsheets_error_is_not_taken_for_a_comment() {
    for text in ["size,count\n#N/A,3\n7,4\n", "size\n6\n#DIV/0!\n7\n", "step,size\n1,6\n2,#N/A\n"] {
        assert!(sizes(text).is_err(), "{text}");
    }
}

#[test]
fn a_gzip_bomb_is_refused() {
    use std::io::Write;
    let mut member = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    member.write_all(format!("#{}\n", " ".repeat(1_000_000)).as_bytes()).unwrap();
    let mut lines = lines(member.finish().unwrap().repeat(400)).unwrap();
    assert!(lines.advance_to_content().unwrap_err().to_string().contains("expands past the limit"));
}

#[test]
fn a_frame_cut_anywhere_and_then_appended_to_gives_the_whole_frames() {
    let xyz_atoms = XYZ.find("\nO").unwrap() + 1..XYZ.find("\nH").unwrap();
    for (frame, lengths) in [(DUMP, 1..DUMP.len()), (XYZ, xyz_atoms)] {
        for length in lengths {
            let text = format!("{frame}{}{frame}", &frame[..length]);
            let mut trajectory = Trajectory::from_lines(lines(text).unwrap()).unwrap();
            let found: Vec<_> = std::iter::from_fn(|| trajectory.next_frame().unwrap()).collect();
            assert_eq!(found, [read(frame).unwrap(), read(frame).unwrap()], "{length}");
            assert!(trajectory.warnings[0].to_string().contains("cut off"), "{length}");
        }
    }
}

#[test]
fn species_are_matched_to_the_decks_types_or_refused() {
    let deck = |types: &[(&str, f64)]| {
        let own = |&(name, mass): &(&str, f64)| AtomType {
            names: name.split_whitespace().map(String::from).collect(),
            mass,
        };
        types.iter().map(own).collect::<Vec<_>>()
    };
    let types = |text: &str, types: &[(&str, f64)]| {
        let found = read(text).unwrap();
        found.species.in_deck(&found.types, &deck(types)).map_err(|error| error.to_string())
    };
    let labelled = DUMP
        .replace("type", "typelabel")
        .replace("\n3 2", "\n3 HW")
        .replace(" 1 1.5", " OW 1.5")
        .replace(" 1 4.", " OW 4.");
    let by_number = XYZ.replace("species:S", "Z:I").replace("\nO", "\n8").replace("\nH", "\n1");
    assert_eq!(types(&labelled, &[("HW", 1.0), ("OW", 1.0)]), Ok(vec![2, 2, 1]));
    for text in [XYZ, &by_number] {
        assert_eq!(types(text, &[("H", 5.0), ("O", 5.0)]), Ok(vec![2, 2, 1]));
        assert_eq!(types(text, &[("", 12.0), ("", 1.0), ("", 16.0)]), Ok(vec![3, 3, 2]));
        assert!(types(text, &[("", 1.0), ("", 1.0)]).unwrap_err().contains("`O`, `H`"));
        assert!(types(text, &[("", 16.0)]).is_err());
    }
    assert_eq!(types(&XYZ.replace("\nH", "\nO"), &[("W", 18.0)]), Ok(vec![1, 1, 1]));
    assert_eq!(types(DATA, &[("", 3.0), ("", 1.0)]), Ok(vec![1, 1, 2]));
    assert!(types(DATA, &[("", 2.0), ("", 1.0)]).unwrap_err().contains("is type 2 in the deck"));
}

#[test]
fn a_style_that_is_not_named_keeps_its_charges_and_molecules() {
    let text = DATA
        .replace(" # atomic", "")
        .replace("\n3 2 7", "\n3 1 2 -1 7")
        .replace("\n1 1 1.", "\n1 1 1 0.5 1.")
        .replace("\n2 1 4", "\n2 2 1 0.5 4");
    let found = read(&text).unwrap();
    assert_eq!(
        (found.types, found.molecules, found.charges),
        (vec![1, 1, 2], vec![1, 2, 1], vec![0.5, 0.5, -1.0])
    );
}

#[test]
fn a_lattice_may_be_a_list_and_a_table_may_have_units() {
    for list in [
        "[[100, 0, 0], [0, 10, 0], [0,0,8]]",
        "{100 0 0 0 10 0 0 0 8}",
        "\"[100,0,0,0,10,0,0,0,8]\"",
    ] {
        assert_eq!(
            read(&XYZ.replace("\"100 0 0 0 10 0 0 0 8\"", list)).unwrap(),
            read(XYZ).unwrap()
        );
    }
    for units in ["ps,particles", "[ps],[1]", "ps,", "ns,1", "(ps),count"] {
        assert_eq!(
            sizes(&TABLE.replace("size\n", &format!("size\n{units}\n"))).unwrap(),
            [100.0, 17.25, 3.0],
            "{units}"
        );
    }
}

#[test]
fn a_file_that_is_not_text_is_named_for_what_it_is() {
    for (head, name) in [
        (&b"\x28\xb5\x2f\xfd\x04"[..], "zstd"),
        (b"BZh91AY&SY", "bzip2"),
        (b"\xfd7zXZ\0", "xz"),
        (b"\xf6\xff\xff\xff\xff\xff\xff\xffDUMPCUSTOM", "binary dump"),
        (b"T\0\0\0CORD", "DCD"),
        (b"\x01\0\0", "binary"),
    ] {
        assert!(lines(head).err().unwrap().to_string().contains(name), "{name}");
    }
}
