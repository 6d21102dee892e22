// The kinds of turn that this kernel needs. The others compile to nothing.

template <Status KIND> INLINE void take_turn(const Crew& crew) {
    if constexpr (KIND == EVENTS) turn_of_events(crew);
    else if constexpr (KIND == BATCHES && BATCHED) turn_of_batches(crew);
    else if constexpr (KIND == BULK && LARGE) turn_of_steps(crew);
    else if constexpr (KIND == BULK && !BATCHED && !FORMULAS) turn_of_candidates(crew);
}
