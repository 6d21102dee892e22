// One lane's steps in order, under the paper's rule or Fermi's.

constexpr int FIRST_RUN = 32;  // many a lane ends within a few steps, so a stride begins with short blocks

// The records follow the copy that a synchronous MCS has written.
INLINE void catch_up(const Agents& agents, i64 copy) {
    ROLLED for (u32 agent = 0; agent < agents.job.sites(); ++agent) {
        const Agent next = agents.at(agent);
        const int now = agents.cell(copy, next.second, next.node);
        if (now != agents.strategy(next)) agents.change(next, now, next.degree);
    }
}

INLINE void make_block(const Agents& agents, Report& report, const Block& block, i64 base, int begin, int end) {
    const Job& job = agents.job;
    const float mutation = (float)agents.row[MUTATION_AT];
    const i64 written = job.copy_at(base + begin + job.sites());
    for (int i = begin; i < end; ++i) {
        const Agent target = agents.at(block.target[i]);
        const Step step = block[i];
        int now = Rule::choice(agents, target, step);
        if (job.mutates && mutation > step.mutating && target.degree) now = step.newcomer;
        if (job.synchronous) agents.cell(written, target.second, target.node) = now;
        if (__builtin_expect(now == agents.strategy(target), 1)) continue;
        report.changed = base + i + 1;
        if (job.synchronous) continue;
        report.reach(agents, base + i);
        agents.change(target, now, target.degree);
        agents.cell(0, target.second, target.node) = now;
    }
}

INLINE void make_steps(const Agents& given, Report& report, i64 replica, i64 clock, i64 last, double*, bool) {
    const Agents agents = given;  // a copy, which no write to a record can alias
    const Job& job = agents.job;
    const i64 first = clock;
    Block block;
    ROLLED while (clock < last && (job.synchronous || !agents.has_ended())) {
        const i64 pause = job.synchronous ? clock - clock % job.sites() + job.sites() : 2 * clock - first + FIRST_RUN;
        int end;
        const int begin = block.draw_from(job, replica, clock, pause < last ? pause : last, end);
        make_block(agents, report, block, clock - begin, begin, end);
        clock += end - begin;
        if (!job.synchronous || clock < pause) continue;
        report.reach(agents, clock - 1);
        catch_up(agents, job.copy_at(clock));
    }
}
