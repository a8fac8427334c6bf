//! `fiat report`, as a user meets it in a browser.

use serde_json::json;

use crate::Folder;
use crate::browser::Browser;

const PARTICLES: &str = include_str!("../../../../examples/fortran/particles.f90");

fn browse(files: &[(&str, &str)], status: i32, visit: impl FnOnce(&mut Browser)) {
    let folder = Folder::with(files);
    let run = folder.run(&["report", ".", "-o", "report.html"]);
    assert_eq!(run.status, status, "{}", run.err);
    let mut browser = Browser::open(&folder.path("report.html"));
    visit(&mut browser);
    assert!(browser.incidents.is_empty(), "{:?}", browser.incidents);
}

#[test]
fn the_overview_leads_to_both_accesses_of_an_obstacle_and_the_graph_can_be_walked() {
    browse(&[("particles.f90", PARTICLES)], 0, |browser| {
        let heaviest = browser.texts("table:has(.badge) td:nth-child(2)");
        assert_eq!(
            heaviest[..3],
            [
                "particles:67 do step",
                "world::advance:46 do i",
                "world::push:18 do j"
            ]
        );
        assert_eq!(browser.texts("td .badge")[..2], ["serial", "parallel"]);
        assert!(
            browser
                .texts(".blocker")
                .iter()
                .any(|text| text.contains("world::seed"))
        );

        browser.click("td a", "world::advance:49");
        assert_eq!(
            browser.texts("details[open] .accesses dt"),
            ["write", "read"]
        );
        let quoted = browser.texts("details[open] .quotation");
        assert_eq!(quoted, ["seed = mod(75*seed + 74, 65537)"; 2]);
        browser.click("details[open] dd:last-child a", "world::draw:29");
        browser.reload();
        assert_eq!(browser.texts("h1"), ["world::draw"]);
        assert_eq!(browser.texts(".target .number"), ["29"]);

        browser.click("svg a.caller", "world::kick");
        browser.click("svg a.caller", "world::advance");
        assert_eq!(
            browser.texts("svg a.callee text"),
            ["world::kick", "world::push"]
        );
        let facts = browser.texts(".columns dd").join("\n");
        assert!(
            facts.contains("world::energy, world::force") && facts.contains("dt = 0.001"),
            "{facts}"
        );
        browser.click("svg a.callee", "world::push");
        assert!(
            browser
                .texts(".columns dd")
                .join("\n")
                .contains("world::force(1:3,i)")
        );
        browser.click(".note.call summary", "world::separate");
        assert_eq!(browser.texts(".note.call[open] dd")[0], "world::gap");
        browser.go("procedure=constructor");
        assert_eq!(browser.texts("h1"), ["Not found"]);
    });
}

#[test]
fn the_keyboard_alone_searches_follows_links_and_changes_the_theme() {
    browse(&[("particles.f90", PARTICLES)], 0, |browser| {
        browser.press("/ S E E D Enter");
        assert_eq!(browser.texts("h1"), ["Who modifies world::seed?"]);
        let modifiers = ["world::draw", "world::kick", "world::advance", "particles"];
        assert_eq!(browser.texts("td:first-child"), modifiers);
        browser.press("Tab Enter");
        assert_eq!(browser.texts(".marked .number"), ["29"]);

        browser.press("/ w o r l d : : p Enter");
        browser.press("j j k Enter");
        assert!(browser.texts(".note.parallel[open] dd")[0].contains("world::gap"));
        browser.press("/ a r ArrowDown ArrowDown");
        assert_eq!(
            browser.texts("[aria-selected=true] code"),
            ["world::separate"]
        );
        browser.press("Enter");

        let background = "getComputedStyle(document.body).backgroundColor";
        let prefer =
            |scheme| json!({"features": [{"name": "prefers-color-scheme", "value": scheme}]});
        let [dark, light] = ["dark", "light"].map(|scheme| {
            browser.call("Emulation.setEmulatedMedia", prefer(scheme));
            browser.evaluate(background)
        });
        assert_ne!(dark, light);
        browser.press("t o");
        browser.reload();
        assert_eq!(browser.evaluate(background), dark);
        assert!(browser.texts("h1")[0].starts_with("Overview"));
    });
}

#[test]
fn a_global_is_followed_under_its_other_names_into_included_files_and_unknown_code() {
    let many = Vec::from_iter((0..30).map(|number| format!("common /more/ g{number}\n"))).concat();
    let source = format!(
        "program p\ncommon /c/ x, y\n{many}call other(1, 2)\ncall opaque\nend\n\
         subroutine other(k)\ncommon /c/ both(2)\ninclude 'set.inc'\nend\n\
         subroutine opaque\ncall missing\nend\nsubroutine apart\ncommon /c/ x\nx = 1\nend\n"
    );
    browse(
        &[
            ("p.f90", &source),
            ("set.inc", "do i = 1, 2\nboth(i) = k\nend do\n"),
        ],
        0,
        |browser| {
            assert!(browser.texts("td").contains(&"argument-count".to_owned()));
            browser.go("variable=/c/y");
            assert_eq!(
                browser.texts("td:first-child"),
                ["other as /c/both", "p", "opaque"]
            );
            assert_eq!(
                browser.texts("h2")[2],
                "Only if code without source does (1)"
            );
            browser.click("td a", "line 2");
            assert_eq!(browser.texts(".target.marked code"), ["both(i) = k"]);
            assert_eq!(browser.texts(".note .badge"), ["parallel"]);
            browser.go("procedure=missing");
            assert_eq!(browser.texts("svg a.caller text"), ["opaque"]);
        },
    );
}

#[test]
fn writes_are_found_by_storage_through_arguments_pointers_and_hosts() {
    let many = Vec::from_iter((0..30).map(|number| format!("g{number}"))).join(", ");
    let source = format!(
        "module m\nreal {many}\nreal, pointer :: p(:)\nend\n\
         program main\nuse m\ncommon /b/ x, y; real h\ncall mix(g1)\ncall inner\ncontains\n\
         subroutine inner\nh = 1\nend subroutine\nend\n\
         subroutine mix(z)\nz = 1\ncall missing\nend\n\
         subroutine through\nuse m\np(1) = 1\nend\n\
         subroutine swapped\ncommon /b/ y, x\ny = 1\nx = 2\nend\n\
         subroutine whole\ncommon /b/ both(2)\nend\n"
    );
    browse(&[("a.F90", &source)], 0, |browser| {
        let mut first_row = |page: &str| {
            browser.go(page);
            browser.texts("tbody tr")[0].clone()
        };
        assert_eq!(first_row("variable=m::g1"), "mainline 8call mix(g1)");
        assert_eq!(first_row("variable=m::p"), "throughline 21p(1) = 1");
        assert_eq!(
            first_row("variable=h"),
            "main::inner as main::hline 12h = 1"
        );
        assert_eq!(first_row("variable=/b/y"), "swapped as /b/xline 26x = 2");
        assert_eq!(first_row("variable=/b/y&in=swapped"), "swappedline 25y = 1");
        browser.go("procedure=swapped&variable=/b/both");
        assert_eq!(browser.texts(".marked .number"), ["25", "26"]);
        browser.go("procedure=main&variable=h");
        assert_eq!(browser.texts(".marked .number"), ["9", "12"]);
    });
}

#[test]
fn work_counts_whole_arrays_and_recursion_and_no_dead_code() {
    let source = "program main\nlogical, parameter :: debug = .false.\nreal a(100000)\n\
                  do i = 1, 50\na = sqrt(a)\nend do\n\
                  do i = 2, 999\na(i) = a(i - 1)\nend do\n\
                  do i = 1, 5\ncall again(a, i)\nend do\n\
                  if (debug) then\ndo i = 1, 99999\ncall again(a, i)\nend do\nend if\nend\n\
                  recursive subroutine again(a, n)\nreal a(100000)\na = sqrt(a)\n\
                  if (n > 0) call again(a, n - 1)\nend\n";
    browse(&[("a.f90", source)], 0, |browser| {
        let mut shares = browser.texts("table:has(.badge) tbody tr");
        shares
            .iter_mut()
            .for_each(|row| row.truncate(row.find(" do").unwrap()));
        shares.sort();
        assert_eq!(
            shares,
            ["0%main:14", "50%main:10", "50%main:4", "<0.1%main:7"]
        );
    });
}

#[test]
#[cfg(target_os = "linux")]
fn files_whose_names_differ_only_in_bytes_that_are_not_utf8_stay_apart() {
    use std::os::unix::ffi::OsStrExt;
    let folder = Folder::with(&[("main.f90", "end\n")]);
    for (byte, name) in [(0xE8, "grave"), (0xE9, "acute")] {
        let path = folder
            .0
            .path()
            .join(std::ffi::OsStr::from_bytes(&[byte, b'.', b'f']));
        std::fs::write(path, format!("      subroutine {name}\n      end\n")).unwrap();
    }
    let run = folder.run(&["analyze", ".", "--format", "json"]);
    assert_eq!(run.procedure("grave")["file"], "./\\xe8.f");
    assert_eq!(run.procedure("acute")["file"], "./\\xe9.f");
}

#[test]
fn markup_in_source_and_in_paths_stays_text() {
    let (name, markup) = (
        "<b id=made>&amp;#%\"'<!--.f90",
        "</script><img id=made src=x><!-- data --> &lt; ${x}",
    );
    let source = format!(
        "program p\ncall s('{markup}', 9007199254740993_8)\nend\n\
         subroutine s(text, big)\ncharacter(*) text\ninteger(8) big\nprint *, text, big ! {markup}\nend\n\
         subroutine broken\ninclude '<i id=made>'\nend\n"
    );
    browse(&[(name, &source)], 1, |browser| {
        assert!(browser.texts("td").join("\n").contains("<i id=made>"));
        for page in [
            "",
            "list=findings",
            "list=procedures",
            "procedure=broken",
            "procedure=s",
        ] {
            browser.go(page);
            assert!(browser.texts("#made").is_empty(), "{page}");
        }
        let constants = format!("big = 9007199254740993, text = '{markup}'");
        assert!(browser.texts("dd").contains(&constants));
        browser.click(".title a", name);
        browser.reload();
        assert_eq!(browser.texts("h1"), [format!("./{name}")]);
        assert_eq!(browser.texts(".line code"), Vec::from_iter(source.lines()));
    });
}

#[test]
fn the_page_is_the_same_on_any_threads_and_replaces_no_input() {
    let folder = Folder::with(&[
        ("a.f90", PARTICLES),
        ("b.f90", "end\n"),
        ("list", "a.f90\n"),
    ]);
    let page = |threads: &str| {
        assert_eq!(
            folder
                .run(&["report", "@list", "-j", threads, "-o", "r.html"])
                .status,
            0
        );
        std::fs::read(folder.path("r.html")).unwrap()
    };
    assert!(page("1") == page("4"));
    for target in ["a.f90", "b.f90", "list"] {
        let before = std::fs::read(folder.path(target)).unwrap();
        let run = folder.run(&["report", "@list", "-o", target]);
        assert!(
            run.status == 2 && run.err.contains("would be overwritten"),
            "{}",
            run.err
        );
        assert_eq!(std::fs::read(folder.path(target)).unwrap(), before);
    }
    assert_eq!(
        folder
            .run(&["report", "a.f90", "gone.f90", "-o", "none.html"])
            .status,
        1
    );
    assert!(!folder.path("none.html").exists());
}
