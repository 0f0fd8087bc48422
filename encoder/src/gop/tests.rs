//! Plans must obey the standard's rules for reference lists.

use rand::prelude::*;

use super::*;
use crate::gop::requirements::Requirements;

pub fn config(gop: Gop, keyint: u32) -> Config {
    Config { gop, keyint: Some(keyint), ..Config::for_size(64, 256) }
}

pub fn planner(config: &Config) -> Planner {
    Planner::new(config, &config.settings(false))
}

/// Frames from runs of a scene number and a length.
fn scenes(lengths: &[(u32, usize)]) -> Vec<SceneInfo> {
    lengths.iter().flat_map(|&(scene, length)| vec![SceneInfo { scene, shows_background: false }; length]).collect()
}

/// Simulates the DPB through a plan, and checks each picture's lists against it.
fn check_rules(plan: &[PlannedPicture]) {
    // Each reference picture, and whether it is marked long-term.
    let mut dpb: Vec<(&PlannedPicture, bool)> = Vec::new();
    let (mut key_poc, mut previous_key_poc) = (0, 0);
    for picture in plan {
        match picture.kind {
            Kind::Idr => (dpb, key_poc, previous_key_poc) = (Vec::new(), 0, 0),
            Kind::Cra | Kind::IdrWithRadl => (key_poc, previous_key_poc) = (picture.poc, key_poc),
            _ => assert_eq!(picture.aps_scope().is_leading, picture.poc < key_poc),
        }
        assert!(picture.is_intra() || !matches!(picture.kind, Kind::Idr | Kind::IdrWithRadl | Kind::Cra));
        let needed = picture.needed();
        dpb.retain(|(stored, _)| needed.contains(&stored.poc));
        assert_eq!(dpb.len(), needed.len(), "{picture:?} names a picture that is gone");
        assert!(dpb.len() < 8, "{picture:?} overflows the smallest DPB of any level");
        for (stored, is_long_term) in &mut dpb {
            assert!(stored.is_reference);
            assert!(stored.poc >= if picture.kind == Kind::Trailing { key_poc } else { previous_key_poc });
            assert!(stored.temporal_id <= picture.temporal_id || picture.inactive.contains(&stored.poc));
            assert!(!*is_long_term || picture.long_term.contains(&stored.poc), "{picture:?} undoes a marking");
            *is_long_term = picture.long_term.contains(&stored.poc);
        }
        dpb.push((picture, false));
    }
}

#[test]
fn any_length_and_keyint_gives_a_legal_plan() {
    for gop in [Gop::RandomAccess, Gop::LowDelay, Gop::Intra] {
        for keyint in (1..=70).chain([96, 1000]) {
            for length in (1..=34).chain(64..=99).chain([200]) {
                let mut plan = planner(&config(gop, keyint)).plan_length(length);
                check_rules(&plan);
                plan.sort_by_key(|picture| picture.display_index);
                assert!(plan.iter().map(|picture| picture.display_index).eq(0..length as u64));
                for picture in plan {
                    let is_due = picture.display_index % u64::from(keyint) == 0;
                    assert_eq!([picture.is_key, picture.is_intra()], [is_due, is_due || gop == Gop::Intra]);
                }
            }
        }
    }
}

#[test]
fn any_scenes_and_settings_give_a_legal_plan_within_the_requirements() {
    for seed in 0..600 {
        let mut random = SmallRng::seed_from_u64(seed);
        let mut config = config([Gop::RandomAccess, Gop::LowDelay][seed as usize % 2], random.random_range(1..200));
        config.forced_keys = (0..random.random_range(0..3)).map(|_| random.random_range(0..300)).collect();
        config.closed_gop = random.random_bool(0.2);
        config.group_size = 32 >> random.random_range(-5..=5).max(0);
        config.lists.references = Some(random.random_range(1..=5));
        config.lists.form = if random.random_bool(0.2) { ListForm::Sps } else { ListForm::Auto };
        if config.gop == Gop::LowDelay && random.random_bool(0.2) {
            config.refresh = Refresh::Gradual;
        }
        if config.gop == Gop::LowDelay && random.random_bool(0.2) {
            config.lists.marking = Marking::Sliding;
        }
        let lengths: Vec<_> = (0..8).map(|_| (random.random_range(0..3), random.random_range(1..70))).collect();
        let mut frames = scenes(&lengths);
        frames.iter_mut().for_each(|frame| frame.shows_background = random.random_bool(0.98));

        let plan = planner(&config).plan_clip(&frames);
        check_rules(&plan);
        let is_due =
            |index: &u64| index.is_multiple_of(config.key_distance().into()) || config.forced_keys.contains(index);
        assert!(plan.iter().all(|picture| picture.is_key == is_due(&picture.display_index)), "{seed}");
        let bound = Requirements::of_any_clip(&config, &planner(&config));
        let actual = Requirements::of_plan(&config, &plan);
        assert!(actual.buffered_pictures <= bound.buffered_pictures && bound.buffered_pictures <= 8, "{seed}");
        assert!(actual.reordered_pictures <= bound.reordered_pictures, "{seed}");
        assert!(actual.highest_temporal_id <= bound.highest_temporal_id && actual.poc_step <= bound.poc_step, "{seed}");
        assert!(bound.has_long_term || !actual.has_long_term, "{seed}");
        if config.lists.form == ListForm::Sps {
            assert!(actual.candidates.iter().all(|lists| bound.candidates.contains(lists)), "{seed}");
            assert!(bound.candidates.len() <= 64 || config.gop == Gop::LowDelay, "{seed}");
        }
    }
}

#[test]
fn a_scene_begins_intra_and_returns_through_a_long_term_reference() {
    for gop in [Gop::RandomAccess, Gop::LowDelay] {
        for has_long_term in [true, false] {
            let mut config = config(gop, 256);
            config.lists.long_term = has_long_term;
            let plan = planner(&config).plan_clip(&scenes(&[(0, 10), (1, 50), (0, 10)]));
            assert_eq!(plan.iter().filter(|picture| picture.is_intra()).count(), 3 - usize::from(has_long_term));
        }
    }
    let flash = planner(&config(Gop::RandomAccess, 256)).plan_clip(&scenes(&[(0, 10), (1, 2), (0, 21)]));
    assert_eq!(flash, planner(&config(Gop::RandomAccess, 256)).plan_length(33));
}

#[test]
fn a_scene_begins_intra_with_sps_lists_gdr_and_a_sliding_window() {
    type Change = fn(&mut Config);
    let changes: [(Gop, Change); 5] = [
        (Gop::RandomAccess, |config| config.lists.form = ListForm::Sps),
        (Gop::RandomAccess, |config| (config.lists.form, config.closed_gop) = (ListForm::Sps, true)),
        (Gop::LowDelay, |config| config.lists.form = ListForm::Sps),
        (Gop::LowDelay, |config| config.refresh = Refresh::Gradual),
        (Gop::LowDelay, |config| config.lists.marking = Marking::Sliding),
    ];
    for (gop, change) in changes {
        let mut config = config(gop, 256);
        change(&mut config);
        let plan = planner(&config).plan_clip(&scenes(&[(0, 10), (1, 50), (0, 10)]));
        check_rules(&plan);
        assert_eq!(plan.iter().filter(|picture| picture.is_intra()).count(), 3, "{config:?}");
    }
}

#[test]
fn more_references_in_random_access_need_no_larger_dpb() {
    let plan = |count| {
        let mut config = config(Gop::RandomAccess, 64);
        config.lists.references = Some(count);
        planner(&config).plan_clip(&scenes(&[(0, 70), (1, 50), (0, 50)]))
    };
    assert!(plan(5).iter().map(PlannedPicture::needed).eq(plan(2).iter().map(PlannedPicture::needed)));
    assert_eq!(plan(4)[6].active, [[0, 2, 4, 8], [2, 4, 8, 16]]);
}

#[test]
fn the_only_keyframe_of_a_short_clip_is_in_the_middle() {
    for (length, keyint) in (1..=40).flat_map(|length| [(length, 20), (length, 64)]) {
        let config = config(Gop::RandomAccess, keyint);
        let frames = scenes(&[(0, length)]);
        let mut planner = planner(&config);
        planner.expect_clip(&frames, &config);
        let plan = planner.plan_clip(&frames);
        check_rules(&plan);
        let keys: Vec<_> = plan.iter().filter(|picture| picture.is_key).map(|picture| picture.display_index).collect();
        assert_eq!(keys, if length <= keyint as usize { vec![(length as u64 - 1) / 2] } else { vec![0, 20] });
    }
}

#[test]
fn a_full_gop_is_a_hierarchy_with_rising_qp() {
    let plan = planner(&config(Gop::RandomAccess, 64)).plan_length(33);
    let start: Vec<_> = plan[..8].iter().map(|p| (p.poc, p.temporal_id, p.qp(32.0))).collect();
    assert_eq!(
        start,
        [(0, 0, 27), (32, 0, 31), (16, 1, 34), (8, 2, 35), (4, 3, 38), (2, 4, 40), (1, 5, 41), (3, 5, 41)]
    );
    assert_eq!(plan[6].active, [[0, 2], [2, 4]]);
    assert_eq!(plan[6].inactive, [8, 16, 32]);
}

#[test]
fn low_delay_keeps_the_first_picture_of_each_gop() {
    let plan = planner(&config(Gop::LowDelay, 64)).plan_length(36);
    assert_eq!(plan[33].active[1], [32, 24, 16, 8]);
    assert_eq!(plan[35].active[0], [34, 32, 24, 16]);
    assert!(plan[30..34].iter().map(|picture| picture.qp(32.0)).eq([39, 40, 33, 40]));
}

#[test]
fn the_poc_restarts_before_it_overflows() {
    let mut planner = planner(&config(Gop::RandomAccess, 64));
    planner.plan(&[SceneInfo::default()]);
    planner.next_poc = POC_LIMIT + 1;
    planner.short_term[0].poc = POC_LIMIT;
    let plan = planner.plan_length(70);
    assert_eq!((plan[63].display_index, plan[63].kind, plan[63].poc), (64, Kind::Idr, 0));
    check_rules(&plan[63..]);
}
