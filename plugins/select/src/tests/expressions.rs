use super::evaluate;

/// Each line is an expression, `=>`, and its value or some words of its message.
#[track_caller]
fn check(cases: &str) {
    let mut wrong = Vec::new();
    for (sql, expected) in cases.trim().lines().map(|line| line.split_once(" => ").unwrap()) {
        let found = evaluate(sql);
        let is_right = match expected.split_once(": ") {
            Some((kind, words)) => found.starts_with(kind) && found.contains(words),
            None => found == expected,
        };
        wrong.extend((!is_right).then(|| format!("{} gave {found}, not {expected}", sql.trim())));
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn arithmetic() {
    check(
        "
        1 + n * 2 - -3 => 18
        n / 2 => 3.5
        n + x => 9.5
        n / 0 => null
        x / -0.0 => null
        n % 0 => null
        x % 0 => null
        -n % 4 => -3
        div(-n, 2) => -3
        missing + 1 => null
        -9223372036854775808 % -1 => 0
        9223372036854775807 + n => refused: column \"it\": 9223372036854775807 + 7 overflows
        abs(-9223372036854775808) => refused: overflows
        1e308 * n => refused: overflows
        round(x) => 3.0
        round(-1.23456, 2) => -1.23
        round(1250, -2) => 1300.0
        round(x, 400) => 2.5
        floor(-x) + ceil(x) + floor(n) => 7.0
        sign(-x) => -1
        power(2, 10) + sqrt(16) + ln(exp(0)) + log10(100) => 1030.0
        sqrt(-1) => null
        ln(0) => null
        degrees(atan2(1, 1)) => 45.0
        greatest(n, missing, x) => 7.0
        least('b', 'a', null) => \"a\"
        ",
    );
}

#[test]
fn logic_has_three_values() {
    check(
        "
        missing = 1 or n = 7 => true
        missing = 1 or n = 8 => null
        missing = 1 and n = 8 => false
        not (missing = 1) => null
        null = null => null
        0.0 = -0.0 => true
        missing is null and n is not null => true
        (missing = 1) is not true => true
        (missing = 1) is false => false
        missing is not distinct from null => true
        missing is distinct from n => true
        n in (1, 7.0, null) => true
        n not in (1, null) => null
        n not in (1, 2) => true
        x between 2 and 2.5 => true
        n not between 8 and null => true
        coalesce(missing, x, 1) => 2.5
        nullif(n, 7) => null
        nullif(n, 7.5) => 7
        if(n > 5, 'many', 'few') => \"many\"
        case n when 1 then 'one' when 7 then 'seven' end => \"seven\"
        case when missing > 0 then 1 end => null
        case when n > 0 then x else 9223372036854775807 + n end => 2.5
        \"odd name\" and N = 7 and user = 'ann' => true
        ",
    );
}

#[test]
fn text() {
    check(
        r#"
        upper(s) || n || '''' => "CAFÉ NOIR7'"
        concat(lower(s), '-', x) => "café noir-2.5"
        concat(s, missing) => null
        length(s) => 9
        substring(s, 4, 3) || substr(s, -2) || substring(s from 9) => "é Nirr"
        substring(s, -9223372036854775808, 9223372036854775807) => "Café Noi"
        left(s, 4) || right(s, 2) || right(s, -1) => "Caféir"
        position('N' in s) + strpos(s, 'z') => 6
        trim('  a ') || trim(leading 'C' from s) || rtrim(s, 'ri') => "aafé NoirCafé No"
        replace(s, 'é', 'e') => "Cafe Noir"
        split_part(s, ' ', -1) || split_part(s, ' ', 3) => "Noir"
        lpad(cast(n as text), 3, '0') || rpad(s, 2, '.') => "007Ca"
        lpad(s, 9999999999, 'x') => refused: 32 MiB
        starts_with(s, 'Caf') and ends_with(s, 'r') and contains(s, 'é') => true
        s like 'Caf_ %' and s not like 'caf%' and s ilike 'CAFÉ%' => true
        '5%' like '5!%' escape '!' and '5x' not like '5\%' => true
        "#,
    );
}

#[test]
fn times() {
    check(
        r#"
        date(timestamp) => 2024-02-29
        concat(year(timestamp), quarter(timestamp), month(timestamp), day(timestamp)) => "20241229"
        concat(hour(timestamp), minute(timestamp), second(timestamp)) => "134530"
        concat(week(timestamp), isodow(timestamp), extract(doy from timestamp)) => "9460"
        hour(timestamp '1969-12-31 23:10:00') => 23
        date(timestamp '1969-12-31 23:10:00') => 1969-12-31
        timestamp + interval '1 day 2 hours' => 2024-03-01T15:45:30.25Z
        timestamp - interval 1 year => 2023-02-28T13:45:30.25Z
        interval '-30' minute + timestamp => 2024-02-29T13:15:30.25Z
        timestamp + interval (n) days > '2024-03-07' => true
        timestamp + interval '9000 years' => refused: years 1 to 9999
        date(timestamp) + 1 - date '2024-01-01' => 60
        date_trunc('hour', timestamp) => 2024-02-29T13:00:00Z
        date_trunc('week', timestamp) => 2024-02-26T00:00:00Z
        date_trunc('quarter', timestamp) => 2024-01-01T00:00:00Z
        strftime(timestamp, '%d %b %H:%M') => "29 Feb 13:45"
        to_timestamp(epoch(timestamp)) = timestamp => true
        epoch_ms(to_timestamp(n)) => 7000
        "#,
    );
}

#[test]
fn casts() {
    check(
        r#"
        cast(-x as int) => -2
        ' 12 '::bigint => 12
        cast('2024-01-01T01:00+01:00' as timestamp) => 2024-01-01T00:00:00Z
        cast(timestamp as string) => "2024-02-29T13:45:30.25Z"
        cast('yes' as boolean) => true
        cast(cast(s as binary) as text) => "Café Noir"
        cast('[1]' as json) => [1]
        cast(null as date) => null
        cast(s as int) => refused: cannot cast "Café Noir" to int; try_cast
        cast(x * 1e19 as int) => refused: cannot cast
        try_cast(s as json) => null
        try_cast('x' as float) => null
        "#,
    );
}

#[test]
fn mistakes_are_found_at_open() {
    check(
        r#"
        misssing + 1 => error: no column "misssing" in "trips"; did you mean "missing"?
        s = "Soho" => error: single quotes
        lowr(s) => error: did you mean "lower"?
        hour(n) => error: there is no hour(int), only hour(timestamp)
        s + s => error: joined with ||
        timestamp - timestamp => error: epoch(a) - epoch(b)
        n = s => error: int and text do not mix
        n and true => error: must be bool
        timestamp > 'yesterday' => error: cannot cast "yesterday"
        cast(n as timestamp) => error: to_timestamp()
        cast(x as decimal(5, 2)) => error: no type
        date_trunc('fortnight', timestamp) => error: no such unit
        strftime(timestamp, '%!') => error: bad pattern
        timestamp + interval '1.5 hours' => error: whole numbers
        n + interval '1 hour' => error: only added to a timestamp
        sum(x) => error: window-aggregate
        now() => error: replay
        abs(n) over () => error: not supported
        n in (select 1) => error: not supported
        nullif(n) => error: does not take 1
        null => error: cast(null as text)
        99999999999999999999 => error: 64 bits
        n + => error: bad SQL
        n as m => error: follows a whole expression
        'open => error: bad SQL
        "#,
    );
}

#[test]
fn size_is_limited() {
    let nest =
        |open: &str, close: &str, depth| format!("{}n{}", open.repeat(depth), close.repeat(depth));
    for (sql, words) in [
        (nest("(", ")", 100), "nests over 40"),
        (nest("", " + 1", 200), "over 100 operations"),
        (nest("", " + 1", 100_000), "over 2000 words"),
        (nest("nullif(", ", 1)", 15), "over 10000 parts"),
    ] {
        assert!(evaluate(&sql).contains(words), "{}", evaluate(&sql));
    }
    assert_eq!(evaluate(&nest("", " + 1", 90)), "97");
}
