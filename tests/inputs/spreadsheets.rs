//! One table, as spreadsheets and people save it.

use super::{parsing, utf16, western};
use crate::support::Project;

const COLUMNS: &str = "format = 'csv', columns = { shop = 'text', day = 'date', sales = 'float' }";
const ROWS: [&str; 2] = ["Café 2024-02-01 1234.5", "Zürich 2024-02-13 -6.5"];

/// The rows of each file, which are run together.
fn rows_by_file(config: &str, files: &[(&str, Vec<u8>)]) -> (Project, Vec<Vec<String>>) {
    let config =
        config.replace("columns = {", "columns = { file = { type = 'text', meta = 'partition' },");
    let project = parsing("", &config);
    files.iter().for_each(|(name, bytes)| project.write(&format!("in/{name}"), bytes));
    project.run(&[]);
    let rows = project.columns("event", &["file", "shop", "day", "sales"]);
    let of_file = |name: &str| {
        rows.iter()
            .filter_map(|row| row.strip_prefix(&format!("{name} ")))
            .map(str::to_owned)
            .collect()
    };
    let rows = files.iter().map(|(name, _)| of_file(name)).collect();
    (project, rows)
}

fn reasons(project: &Project) -> Vec<String> {
    project.columns("state/dead-letters", &["reason"])
}

#[test]
fn each_file_is_read_by_its_own_conventions() {
    let (header, first, second) =
        ("shop,day,sales\n", "Café,2024-02-01,1234.5\n", "Zürich,2024-02-13,-6.5\n");
    let files = [
        (
            "german.csv",
            western("Shop;Day;Sales\r\nCafé;01.02.2024;1.234,5\r\nZürich;13.02.2024;-6,5\r\n"),
        ),
        (
            "french.csv",
            western("shop;day;sales\nCafé;01/02/2024;1\u{a0}234,5\nZürich;13/02/2024;-6,5"),
        ),
        (
            "american.csv",
            "shop,day,sales\nCafé,2/1/24,\"1,234.5\"\nZürich,2/13/24,\u{2212}6.5\n".into(),
        ),
        ("quoted.csv", [header, first, "\"\",\"\",\"\"\n", second].concat().into()),
        ("unicode.txt", utf16(&[header, first, second].concat().replace(',', "\t"))),
        (
            "exported.csv",
            ["Sales\nFrom:,2024-02-01\nBy:,Ops\n\n", header, first, second].concat().into(),
        ),
        ("joined.csv", ["\u{feff}", header, first, "\u{feff}", header, second].concat().into()),
        (
            "years.csv",
            format!("shop,day,sales,2023\n{}", [first, second].concat().replace('\n', ",0\n"))
                .into(),
        ),
    ];
    let (project, rows) = rows_by_file(COLUMNS, &files);
    assert_eq!(reasons(&project), [""; 0]);
    for ((name, _), rows) in files.iter().zip(rows) {
        assert_eq!(rows, ROWS, "{name}");
    }
}

#[test]
fn what_a_file_leaves_in_doubt_is_refused_until_the_config_settles_it() {
    let files = [
        ("dates.csv", "shop,day,sales\na,1/2/2024 4:51:25 PM,1\n".into()),
        ("numbers.csv", "shop;day;sales\na;2024-02-01;1,000\n".into()),
    ];
    let (project, rows) = rows_by_file(COLUMNS, &files);
    let [date, number] = &reasons(&project)[..] else { panic!("{rows:?}") };
    assert!(
        date.contains("`date_order`") && number.contains("`decimal_separator`"),
        "{date} {number}"
    );

    let (_, rows) =
        rows_by_file(&format!("date_order = 'dmy', decimal_separator = ',', {COLUMNS}"), &files);
    assert_eq!(rows, [["a 2024-02-01 1.0"]; 2]);
}

#[test]
fn a_point_that_may_mark_thousands_is_warned_of() {
    let project = parsing("", COLUMNS);
    project.write("in/a.csv", "shop;day;sales\na;2024-02-01;1.000\n");
    project.run(&[]).said(&["the point in \"1.000\" marks decimals or thousands"]);
}

#[test]
fn a_total_is_a_dead_letter_unless_it_is_a_category_or_is_wanted() {
    let table = |rows: &[&str]| format!("shop,day,sales\n{}", rows.join("\n")).into_bytes();
    let (row, total) = ("a,2024-02-01,5", "Total,,5");
    let files = [
        ("below.csv", table(&[row, total])),
        ("quoted.csv", table(&[row, ",,", ",\"GRAND TOTAL:\",\"$1,005.00\"", ""])),
        ("company.csv", table(&[row, "Total,2024-02-01,5"])),
        ("category.csv", table(&[total, row])),
    ];
    let (project, rows) = rows_by_file(COLUMNS, &files);
    assert_eq!(rows.iter().map(Vec::len).collect::<Vec<_>>(), [1, 1, 2, 2]);
    let letters = project.columns("state/dead-letters", &["partition", "sequence_number"]);
    assert_eq!(letters, ["below.csv 1", "quoted.csv 1"]);
    assert!(reasons(&project).iter().all(|reason| reason.contains("`keep_totals = true`")));

    let project = parsing("keep_totals = true", COLUMNS);
    project.write("in/a.csv", table(&[row, total]));
    project.run(&[]).said(&["2 rows written, 0 dead letters"]);
}

#[test]
fn a_file_with_no_header_keeps_its_first_row_or_stops_the_run() {
    let text = "Café;2024-02-01;1234,5\nZürich;2024-02-13;-6,5\n";
    assert_eq!(
        rows_by_file(&format!("header = false, {COLUMNS}"), &[("a.csv", text.into())]).1,
        [ROWS]
    );

    let project = parsing("", COLUMNS);
    project.write("in/a.csv", text);
    project.try_run(&[]).failed(2, &["\"a.csv\"", "if the file has no header"]);
}

#[test]
fn with_no_header_the_delimiter_is_the_one_that_leaves_whole_values() {
    let project = parsing(
        "",
        "format = 'csv', header = false, columns = { a = 'text', b = 'text', c = 'text' }",
    );
    for (number, row) in ["a;b;1,5", "1,5|2,5|3", "Doe, J;2;x", "4,a;b,c"].iter().enumerate() {
        project.write(&format!("in/{number}.csv"), format!("{row}\n"));
    }
    project.run(&[]);
    assert_eq!(
        project.columns("event", &["a", "b", "c"]),
        ["1,5 2,5 3", "4 a;b c", "Doe, J 2 x", "a b 1,5"]
    );
}

#[test]
fn a_column_that_the_header_lacks_is_one_error() {
    let project = parsing("", COLUMNS);
    project.write("in/a.csv", "shop,day,sale\na,2024-02-01,5\n");
    project.try_run(&[]).failed(2, &["the header has no \"sales\"; did you mean \"sale\"?"]);
}

#[test]
fn skip_lines_passes_over_a_title_that_looks_like_a_header() {
    let project = parsing("skip_lines = 2", COLUMNS);
    project
        .write("in/a.csv", "site,north,open\r\nunit,euro,net\r\nshop,day,sales\r\na,2024-02-01,5");
    project.run(&[]).said(&["1 row written, 0 dead letters"]);
}

#[test]
fn windows_1252_is_read_though_its_first_accent_comes_late() {
    let project = parsing("", COLUMNS);
    let plain = "a,2024-02-01,5\n".repeat(30_000);
    project.write("in/a.csv", western(&format!("shop,day,sales\n{plain}“Café” €,2024-02-01,5\n")));
    project.run(&[]).said(&["read as Windows-1252", "0 dead letters"]);
    assert_eq!(project.columns("event", &["shop"]).last().unwrap(), "“Café” €");
}

#[test]
fn a_stray_byte_in_utf_8_spoils_only_its_own_row() {
    let bytes = ["shop,day,sales\nCafé,2024-02-01,1234.5\n".into(), western("Zürich,2024-02-13,1")]
        .concat();
    let (project, rows) = rows_by_file(COLUMNS, &[("a.csv", bytes)]);
    assert_eq!(rows, [[ROWS[0]]]);
    assert!(reasons(&project)[0].contains("is not UTF-8 at byte 2"));
}

#[test]
fn a_packed_line_of_any_length_is_one_dead_letter() {
    use std::io::Write;

    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(&[b'x'; 1 << 20]).unwrap();
    let project = parsing("", "format = 'text', columns = { text = 'text' }");
    project.write("in/a.txt.gz", packer.finish().unwrap().repeat(100));
    project.run(&[]).said(&["0 rows written, 1 dead letter"]);
    assert!(reasons(&project)[0].contains("over 32MiB"));
}
