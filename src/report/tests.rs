use serde_json::{Value, json};

use super::*;
use crate::pipeline::{Gap, GapCause};
use crate::rx::{Miss, PrachMeasurement, Source};

fn report(json: bool, truth: Option<Truth>) -> Report {
    let (rate, heading) = (SampleRate::from_hz(1e6).unwrap(), "a\x1b[2J\nsecond".into());
    Report { truth, ..Report::new("rx", heading, rate, json) }
}

fn preamble(sample: SamplePosition, delay_ns: f64, snr_db: f64) -> Message {
    Message::Event(Event::Prach(PrachMeasurement {
        entry: 0,
        preamble: 17,
        time_occasion: 0,
        frequency_occasion: 0,
        planned: PlannedArrival { sfn: 3, slot: 19, delay_ns },
        sample,
        sigma_ns: 2.0,
        snr_db,
        ambiguous: false,
    }))
}

/// The lines of `messages`, and the summary.
fn lines(mut report: Report, messages: &[Message]) -> Vec<String> {
    let mut summary = Summary::default();
    let mut lines: Vec<_> = messages.iter().filter_map(|m| report.line(m, &mut summary)).collect();
    lines.push(report.summary(&summary, Counts::default()));
    lines
}

fn a_short_run() -> Vec<Message> {
    let miss = Miss { source: Source::Prach { entry: 0 }, sfn: 4, slot: 19 };
    let mut messages = Vec::from([100.0, 104.0, 102.0].map(|ns| preamble(5.into(), ns, 10.0)));
    messages.push(Message::Event(Event::Miss(miss)));
    messages.push(Message::Gap(Gap { sample: 7, samples: 500, cause: GapCause::Radio }));
    messages
}

#[test]
fn json_keeps_every_digit_of_a_sample_and_has_no_nan() {
    let late = SamplePosition::new(318_504_960_000_001, 0.123_456);
    let line = &lines(report(true, None), &[preamble(late, 1.0, f64::NAN)])[0];
    assert!(line.starts_with(r#"{"type":"prach","#), "{line}");
    assert!(line.contains(r#""sample":318504960000001.123456,"#), "{line}");
    assert_eq!(serde_json::from_str::<Value>(line).unwrap()["snr_db"], Value::Null);
}

#[test]
fn the_true_delay_grows_with_a_fast_clock() {
    // Sent at 2 s. A clock 3 ppm fast has gained 6 us by then.
    let truth = Some(Truth { delay_ns: 1000.0, clock_ppm: 3.0 });
    let line = &lines(report(true, truth), &[preamble(2_000_008.into(), 8000.0, 0.0)])[0];
    let line: Value = serde_json::from_str(line).unwrap();
    assert_eq!((&line["true_delay_ns"], &line["error_ns"]), (&json!(7000.003), &json!(999.997)));
}

#[test]
fn a_miss_has_no_line_but_counts() {
    let lines = lines(report(true, None), &a_short_run());
    assert_eq!(lines[3], r#"{"type":"gap","sample":7,"samples":500,"cause":"radio"}"#);
    let summary: Value = serde_json::from_str(&lines[4]).unwrap();
    assert_eq!([&summary["found"], &summary["missed"], &summary["lost_samples"]], [3, 1, 500]);
    let expected =
        json!({"min": 100.0, "median": 102.0, "max": 104.0, "mean": 102.0, "std_dev": 2.0});
    assert_eq!(summary["sources"][0]["delay_ns"], expected);
}

#[test]
fn text_sums_up_like_ping() {
    let report = report(false, Some(Truth { delay_ns: 101.0, clock_ppm: 0.0 }));
    assert!(text::heading(&report).starts_with("NRPING a\\u{1b}[2J, 1 MS/s ("));
    let summary = lines(report, &a_short_run()).pop().unwrap();
    let words: Vec<_> = summary.lines().last().unwrap().split_whitespace().collect();
    assert_eq!(words[2..], ["3/4", "25.0%", "100.000/102.000/104.000/2.000", "+1.000", "10.0"]);
    assert!(summary.contains("3 found, 1 missed, 500 samples lost in 1 gap"), "{summary}");
}
