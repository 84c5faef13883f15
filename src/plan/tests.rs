use super::*;
#[test]
fn built_in() {
    let plan = Plan::built_in();
    assert_eq!((plan.period_frames(), plan.warnings().len()), (2, 0));
}
