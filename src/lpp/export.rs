//! A plan to assistance data. What the data cannot say is refused, never changed.

use super::choices::*;
use super::schema::*;
use super::uncertainty_step_ns;
use crate::nr::pilot::prs::{self, Variant};
use crate::nr::{FRAME_TC, HALF_FRAME_TC, SFN_COUNT, SUBFRAME_TC, raster};
use crate::plan::{ExpectedRstd, GlobalCell, Layer, MAX_LAYERS, Pilot, Plan, Qcl, SsbBeam};

pub(crate) fn export(plan: &Plan) -> Result<Vec<u8>, String> {
    if !(1..=MAX_LAYERS).contains(&plan.layers().len()) {
        return Err(format!(
            "assistance data has 1 to {MAX_LAYERS} frequency layers of PRS, and the plan has {}: the sets of a layer share comb, start_prb and prbs",
            plan.layers().len()
        ));
    }
    if plan.all_prs().any(|pilot| pilot.lte.is_some()) {
        return Err(
            "NR assistance data cannot describe an [[lte]] cell: export a plan without those"
                .into(),
        );
    }
    let reference = &plan.measure().reference;
    let mut cells = Vec::<Vec<&SsbBeam>>::new();
    for beam in plan.all_ssb_beams() {
        let burst = |it: &SsbBeam| (it.pci, it.band, it.period_tc(), burst_tc(it));
        match cells.iter_mut().find(|cell| burst(cell[0]) == burst(beam)) {
            Some(cell) => cell.push(beam),
            None => cells.push(vec![beam]),
        }
    }
    let ssbs: Vec<_> = cells.iter().map(|beams| cell(beams, plan)).collect::<Result<_, _>>()?;
    let data = AssistanceData {
        reference: ReferenceInfo {
            trp: reference.trp,
            resources: Some(Vec::from_iter(reference.resources.iter().map(|&id| ResourceId(id))))
                .filter(|all| !all.is_empty()),
            set: reference.set,
        },
        layers: plan
            .layers()
            .iter()
            .enumerate()
            .map(|(index, it)| layer(index, it, plan))
            .collect::<Result<_, _>>()?,
        ssbs: Some(ssbs).filter(|all| !all.is_empty()),
    };
    rasn::uper::encode(&data).map_err(|error| format!("it cannot be encoded: {error}"))
}

/// The ARFCN of what lies `offset_hz` from the plan's centre.
fn arfcn(what: &str, offset_hz: f64, plan: &Plan) -> Result<u32, String> {
    let frequency_hz = plan.center_hz() + offset_hz;
    raster::arfcn(frequency_hz).ok_or_else(|| {
        let nearest_hz = raster::arfcn_hz(raster::nearest_arfcn(frequency_hz));
        format!("{what} lies at {frequency_hz} Hz, which has no ARFCN: center_hz = {:e} would give it one", nearest_hz - offset_hz)
    })
}

fn power_dbm(power_db: f64) -> Result<i8, String> {
    let rounded = Some(power_db.round()).filter(|db| (-60.0..=50.0).contains(db));
    rounded
        .map(|db| db as i8)
        .ok_or_else(|| format!("has power_db = {power_db}, which goes out in dBm: use -60 to 50"))
}

fn layer(index: usize, layer: &Layer, plan: &Plan) -> Result<PerFrequency, String> {
    let numerology = layer.grid.numerology;
    let unsaid = || {
        format!(
            "layer {index} has a comb or a spacing that assistance data cannot give: use the standard's"
        )
    };
    let spacing = PrsSpacingKhz::new(numerology.spacing().khz().into()).ok_or_else(unsaid)?;
    let layer = FrequencyLayer {
        spacing,
        bandwidth: ((layer.prbs - 20) / 4) as u8,
        start_prb: layer.start_prb,
        point_a_arfcn: arfcn(&format!("Point A of layer {index}"), layer.grid.point_a_hz, plan)?,
        comb: CombSize::new(layer.comb.size() as i64).ok_or_else(unsaid)?,
        cyclic_prefix: SymbolsPerSlot::new(numerology.symbols_per_slot()).ok_or_else(unsaid)?,
    };
    let measure = plan.measure();
    let mut pilots = Vec::from_iter(plan.all_prs().filter(|pilot| pilot.layer == index));
    let mut order = Vec::from_iter(pilots.iter().map(|pilot| pilot.trp));
    if measure.has_stated_priority {
        order.splice(..0, measure.priority.iter().copied());
    }
    pilots.sort_by_cached_key(|pilot| order.iter().position(|&trp| trp == pilot.trp));
    let of_trp = |pilots: &[&Pilot]| {
        trp(pilots, spacing, plan).map_err(|problem| format!("TRP {} {problem}", pilots[0].trp))
    };
    Ok(PerFrequency {
        layer,
        trps: pilots.chunk_by(|a, b| a.trp == b.trp).map(of_trp).collect::<Result<_, _>>()?,
    })
}

fn trp(pilots: &[&Pilot], spacing: PrsSpacingKhz, plan: &Plan) -> Result<PerTrp, String> {
    let (own, reference) = (plan.trp(pilots[0].trp), plan.trp(plan.measure().reference.trp));
    let lag_subframes = (own.lag_subframes - reference.lag_subframes).rem_euclid(10 * SFN_COUNT);
    let (expected_rstd, rstd_uncertainty) =
        coded_rstd(own.rstd.unwrap_or_else(|| implied_rstd(pilots[0], plan)), plan)?;
    let digits = |all: &[u8]| all.iter().map(|&digit| Digit(digit)).collect();
    let cell = own.cell.map(|it| Ncgi {
        mcc: digits(&it.mcc_digits),
        mnc: digits(&it.mnc_digits),
        identity: (0..GlobalCell::IDENTITY_BITS)
            .rev()
            .map(|bit| it.identity >> bit & 1 == 1)
            .collect(),
    });
    let sets = pilots.chunk_by(|a, b| a.set == b.set).map(|resources| set(resources, spacing));
    Ok(PerTrp {
        id: own.id,
        pci: own
            .pci
            .or(plan.all_ssb_beams().find(|beam| beam.trp == Some(own.id)).map(|beam| beam.pci)),
        cell,
        arfcn: own.arfcn,
        sfn0_offset: Sfn0Offset {
            frames: (lag_subframes / 10) as u16,
            subframes: (lag_subframes % 10) as u8,
        },
        expected_rstd,
        rstd_uncertainty,
        info: PrsInfo { sets: sets.collect::<Result<_, _>>()? },
    })
}

/// For a TRP that states none: its search window, against the middle of the reference's.
fn implied_rstd(pilot: &Pilot, plan: &Plan) -> ExpectedRstd {
    let reference =
        plan.all_prs().find(|it| plan.measure().reference.includes_pilot(it)).unwrap_or(pilot);
    let window_ns = pilot.search.delays_ns(pilot.mapping.numerology);
    let reach_ns = window_ns.end() - pilot.search.expected_delay_ns;
    let expected_ns = pilot.search.expected_delay_ns - reference.search.expected_delay_ns;
    ExpectedRstd {
        expected_ns,
        uncertainty_ns: if pilot.trp == reference.trp { 0.0 } else { reach_ns },
    }
}

/// The narrowest coded window that holds that of `rstd`.
fn coded_rstd(rstd: ExpectedRstd, plan: &Plan) -> Result<(i16, u8), String> {
    let step_ns =
        uncertainty_step_ns(plan.layers().iter().any(|layer| layer.is_in_fr2(plan.center_hz())));
    let expected = (rstd.expected_ns / ExpectedRstd::STEP_NS).round();
    let reach_ns =
        rstd.uncertainty_ns + (rstd.expected_ns - expected * ExpectedRstd::STEP_NS).abs();
    // An imported plan has its times to a hundredth of a nanosecond.
    let uncertainty = ((reach_ns - 0.02) / step_ns).ceil();
    if expected.abs() > 3841.0 || uncertainty > 246.0 {
        return Err(format!(
            "has a window beyond what assistance data can give: use an expected_rstd_ns within ±500000 and an rstd_uncertainty_ns up to {:.0}",
            (245.0 * step_ns).floor()
        ));
    }
    Ok((expected as i16, uncertainty as u8))
}

fn set(resources: &[&Pilot], spacing: PrsSpacingKhz) -> Result<ResourceSet, String> {
    let Pilot { set: id, mapping, slots, power_db, .. } = resources[0];
    let unsaid = || {
        "has one of the paper's options, which assistance data cannot give: use the standard's lengths, stagger and initialiser".to_owned()
    };
    if mapping.variant != Variant::default()
        || !prs::symbol_counts(mapping.comb).contains(&mapping.symbols)
    {
        return Err(unsaid());
    }
    if resources.iter().any(|it| it.power_db != *power_db) {
        return Err(format!(
            "has resources of different power_db in set {id}, and assistance data gives a set one"
        ));
    }
    if resources.iter().any(|it| it.coreset.is_some()) {
        return Err(
            "is punctured by a [[coreset]], which assistance data cannot give: take that out"
                .into(),
        );
    }
    let repetitions = Repetitions::new(slots.repetitions);
    let factor = MutingFactor::new(slots.instances_per_bit).filter(|_| slots.instances_per_bit > 1);
    Ok(ResourceSet {
        id: *id,
        periodicity: Periodicity::new(spacing, slots.period, slots.set_offset)
            .ok_or_else(unsaid)?,
        repetitions,
        time_gap: repetitions.and(TimeGapSlots::new(slots.time_gap)),
        symbols: Symbols::new(mapping.symbols.into()).ok_or_else(unsaid)?,
        muting_1: MutingPattern::new(&slots.sent_instances)
            .map(|pattern| MutingOption1 { factor, pattern }),
        muting_2: MutingPattern::new(&slots.sent_repetitions)
            .map(|pattern| MutingOption2 { pattern }),
        power_dbm: power_dbm(*power_db)?,
        resources: resources.iter().map(|it| resource(it)).collect::<Result<_, _>>()?,
    })
}

fn resource(pilot: &Pilot) -> Result<Resource, String> {
    let (mapping, most) = (&pilot.mapping, prs::MAX_RESOURCE_SLOT_OFFSET);
    let comb_offset = CombOffset::new(mapping.comb.size() as i64, mapping.re_offset.into());
    let comb_offset = comb_offset.filter(|_| pilot.slots.resource_offset <= most);
    Ok(Resource {
        id: ResourceId(pilot.resource),
        sequence_id: mapping.sequence_id as u16,
        comb_offset: comb_offset.ok_or_else(|| format!("has a resource more than {most} slots after its set's slot_offset: put the earliest first"))?,
        slot_offset: pilot.slots.resource_offset as u16,
        symbol_offset: mapping.first_symbol.min(12),
        qcl: pilot.qcl.map(|qcl| match qcl {
            Qcl::Ssb { pci, ssb_index, kind } => QclInfo::Ssb(QclSsb { pci, ssb_index, kind: [RsType::C, RsType::D, RsType::CAndD][kind as usize] }),
            Qcl::Prs { set, resource } => QclInfo::Prs(QclPrs { resource: ResourceId(resource), set }),
        }),
        release_17: None,
        release_18: (mapping.first_symbol == 13).then_some(Release18 { symbol_offset: Some(13) }),
    })
}

/// Where the beam's half frame starts in its period, by its cell's own frames.
fn burst_tc(beam: &SsbBeam) -> i64 {
    (beam.occasion_from(beam.lag_tc).start_tc - beam.lag_tc) / HALF_FRAME_TC * HALF_FRAME_TC
}

fn cell(beams: &[&SsbBeam], plan: &Plan) -> Result<SsbConfig, String> {
    let (first, name) = (beams[0], format!("the SSB of cell {}", beams[0].pci));
    let positions = Vec::from_iter(
        (0..first.discovery.map_or(first.candidates, |_| 8))
            .map(|index| beams.iter().any(|beam| beam.index == index)),
    );
    let period = SsbPeriodMs::new(first.period_tc() / SUBFRAME_TC);
    let (period, spacing) = period
        .zip(SsbSpacingKhz::new(first.case.spacing().khz().into()))
        .ok_or_else(|| format!("{name} has a spacing that assistance data cannot give"))?;
    Ok(SsbConfig {
        pci: first.pci,
        arfcn: arfcn(&name, first.offset_hz(), plan)?,
        power_dbm: power_dbm(first.power_db).map_err(|problem| format!("{name} {problem}"))?,
        half_frame: (burst_tc(first) % FRAME_TC / HALF_FRAME_TC) as u8,
        period,
        positions: SsbPositions::new(&positions),
        spacing,
        frame_offset: (burst_tc(first) / FRAME_TC) as u8,
    })
}
