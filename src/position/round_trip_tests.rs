use proptest::prelude::*;

use super::*;
use crate::dsp::SamplePosition;
use crate::nr::tc_to_seconds;
use crate::nr::{FRAME_TC, SFN_COUNT};

const RATE: SampleRate = SampleRate::whole(30_720_000);
const FRAME_SAMPLES: i64 = 307_200;
/// The uplink starts half a frame after the downlink, which is the worst case for drift.
const UPLINK_TC: i64 = FRAME_TC / 2;

/// Two radios in closed form. The anchor's clock is the true time.
#[derive(Clone, Copy, Debug)]
struct World {
    flight_s: f64,
    rover_ppm: f64,
    /// The rover's sample when the anchor's frame `first_frame` starts.
    rover_start: SamplePosition,
    first_frame: i64,
    /// Cycles of frame numbers by which the rover's count of the plan differs.
    cycles: i64,
}

impl World {
    fn rover_hz(&self) -> f64 {
        RATE.hz() * (1.0 + self.rover_ppm * 1e-6)
    }

    fn downlink(&self, frame: i64) -> Downlink {
        let true_s = frame as f64 * 0.01 + 70e-6 + self.flight_s;
        let start_tc = (self.first_frame + frame) * FRAME_TC + self.cycles * SFN_CYCLE_TC;
        let sample = self.rover_start.plus(true_s * self.rover_hz());
        let middle = Middle { start_tc, after_s: 70e-6, sample, sigma_ns: 0.2 };
        Downlink { middle, cfo_hz: 0.0, snr_db: 10.0 }
    }

    /// Sends the uplink of `frame` by the rover's lock, and gives what the anchor measures.
    fn uplink(&self, rover: &mut Rover, frame: i64) -> Uplink {
        let own_frame = self.first_frame + frame + self.cycles * SFN_COUNT;
        let start = own_frame * FRAME_SAMPLES + FRAME_SAMPLES / 2;
        let lock = rover.lock().unwrap();
        let shift = lock.shift_at(start).round() as i64;
        assert!((lock.plan_sample_at(start + shift) - start).abs() <= 1);
        rover.sent(SentBurst { samples: start..start + 4400, shift });

        let left = SamplePosition::new(start + shift, 50e-6 * RATE.hz());
        let true_s = left.since(self.rover_start) / self.rover_hz() + self.flight_s;
        let sample = SamplePosition::new(self.first_frame * FRAME_SAMPLES, true_s * RATE.hz());
        let start_tc = (self.first_frame + frame) * FRAME_TC + UPLINK_TC;
        Uplink::new(Middle { start_tc, after_s: 50e-6, sample, sigma_ns: 0.2 }, 10.0, RATE, None)
    }

    fn run(&self, rover: &mut Rover) -> Vec<RoundTrip> {
        self.run_with(rover, |_| 0.0)
    }

    /// The uplink of each frame arrives `later_ns` than it should.
    fn run_with(&self, rover: &mut Rover, later_ns: impl Fn(i64) -> f64) -> Vec<RoundTrip> {
        let mut trips = Vec::new();
        for frame in 0..20 {
            rover.heard(self.downlink(frame));
            trips.extend(std::iter::from_fn(|| rover.next_round_trip()));
            if frame >= 2 {
                let uplink = self.uplink(rover, frame + 5);
                rover.was_heard(Uplink { rx_tx_ns: uplink.rx_tx_ns + later_ns(frame), ..uplink });
            }
        }
        trips
    }
}

fn worlds() -> impl Strategy<Value = World> {
    (0.0..30e-6, -40.0..40.0, 0..1_i64 << 46, 0.0..1.0, 0..1_i64 << 28, -3..3_i64).prop_map(
        |(flight_s, rover_ppm, whole, fraction, first_frame, cycles)| World {
            flight_s,
            rover_ppm,
            rover_start: SamplePosition::new(whole, fraction),
            first_frame,
            cycles,
        },
    )
}

#[test]
fn an_uplink_that_was_never_sent_gets_no_answer_and_holds_up_no_other() {
    let world =
        World { flight_s: 1e-6, rover_ppm: 5.0, rover_start: 9.into(), first_frame: 0, cycles: 1 };
    let mut rover = Rover::new(RATE, Some(100.0));
    for start_tc in [7, 500 * FRAME_TC as u64, u64::MAX] {
        let nothing = Uplink::new(world.downlink(0).middle, 0.0, RATE, None);
        rover.was_heard(Uplink { start_tc, ..nothing });
    }
    let trips = world.run(&mut rover);
    assert_eq!(trips.len(), 12);
    assert!(trips.iter().all(|trip| (trip.time_ns() - 1900.0).abs() < 0.01));
    assert!(trips[0].rover.calibrated && !trips[0].is_calibrated());
    assert!((tc_to_seconds(trips[0].anchor.start_tc as i64) - 0.075).abs() < 1e-9);
}

#[test]
fn a_burst_that_left_at_the_wrong_time_gives_no_distance_but_a_lasting_change_does() {
    let world = World {
        flight_s: 1e-6,
        rover_ppm: 5.0,
        rover_start: 9.into(),
        first_frame: 1015,
        cycles: 0,
    };
    let times_ns = |later_ns: fn(i64) -> f64| {
        let trips = world.run_with(&mut Rover::new(RATE, None), later_ns);
        Vec::from_iter(trips.iter().map(|trip| trip.time_ns().round()))
    };
    assert_eq!(times_ns(|frame| if frame == 4 { -10_670.0 } else { 0.0 }), [2000.0; 11]);
    assert_eq!(
        times_ns(|frame| if frame >= 7 { 3000.0 } else { 0.0 }),
        [&[2000.0; 5][..], &[5000.0; 6]].concat()
    );
    assert_eq!(times_ns(|frame| 400.0 * frame as f64).len(), 12);
}

proptest! {
    #[test]
    fn offset_and_drift_cancel_also_after_the_anchor_has_restarted(a in worlds(), b in worlds()) {
        let mut rover = Rover::new(RATE, None);
        for world in [a, b] {
            let trips = world.run(&mut rover);
            prop_assert_eq!(trips.len(), 12);
            for trip in trips {
                prop_assert!((trip.time_ns() - 2e9 * world.flight_s).abs() < 0.002, "{trip:?}");
                prop_assert!((trip.rover.clock_ppm - world.rover_ppm).abs() < 1e-3);
                prop_assert!((0.042..0.044).contains(&trip.sigma_m()), "{}", trip.sigma_m());
            }
        }
    }
}
