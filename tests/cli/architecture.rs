use std::path::Path;

use crate::common::project_file;

fn sources(path: &Path) -> Vec<String> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) if path.ends_with("tests.rs") => Vec::new(),
        Err(_) => std::fs::read_to_string(path).into_iter().collect(),
    }
}

#[test]
fn each_module_imports_only_from_the_rows_above_it() {
    let page = std::fs::read_to_string(project_file("docs/architecture.md")).unwrap();
    let table = page
        .lines()
        .skip_while(|line| !line.starts_with("|---"))
        .skip(1)
        .take_while(|line| line.starts_with('|'));
    let mut above = vec!["testing"];
    for row in table {
        let modules: Vec<&str> =
            row.split('|').nth(1).unwrap().split('`').skip(1).step_by(2).collect();
        for module in &modules {
            let texts = ["", ".rs"]
                .map(|ending| sources(project_file(&format!("src/{module}{ending}")).as_ref()))
                .concat();
            assert!(!texts.is_empty(), "there is no module {module}");
            for path in texts.iter().flat_map(|text| text.split("crate::").skip(1)) {
                let import = path
                    .trim_start_matches('{')
                    .split(|c: char| !c.is_alphanumeric())
                    .next()
                    .unwrap();
                assert!(import == *module || above.contains(&import), "{module} imports {import}");
            }
        }
        above.extend(modules);
    }
    let root = std::fs::read_to_string(project_file("src/lib.rs")).unwrap();
    assert_eq!(root.lines().filter(|line| line.starts_with("mod ")).count(), above.len());
}
