// The kinds of turn that this kernel needs. The others compile to nothing.

template <Status KIND> static APART_ON_A_CPU void take_turn(const LaneGroup& group) {
    if constexpr (KIND == EVENTS) turns_of_events<0>(&group);
    else if constexpr (KIND == BATCHES && BATCHED) turns_of_batches<0>(&group);
#if HAS_BULK_TURNS
    else if constexpr (KIND == BULK) turn_in_bulk(group);
#endif
}
