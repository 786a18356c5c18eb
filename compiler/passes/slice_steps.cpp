#include "passes/slice_steps.hpp"

#include <algorithm>
#include <map>
#include <optional>
#include <unordered_map>

#include "ir/cost.hpp"
#include "ir/effects.hpp"
#include "ir/rewriter.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

/// A check that costs fewer nanoseconds than this always runs before a loop that might not end without it.
constexpr double cheap_check = 5000;

/// Users are numbered: the factors, then the checks, then the output.
using Users = std::vector<bool>;

class Slicer {
 public:
  Slicer(Module& module, const ir::Model& model)
      : module_(module),
        block_(model.body),
        effects_(effects_of_each(block_)),
        needs_(block_.size()),
        is_free_(block_.size()),
        users_(block_.size(), Users(model.factors.size() + 2)) {
    for (std::size_t k = 0; k < block_.size(); ++k) {
      positions_[block_[k]] = k;
      is_free_[k] = is_pure(*block_[k]) &&
                    std::ranges::all_of(effects_[k].uses, [&](Value use) { return is_free(use); });
    }
    link_values();
    link_memory();
    link_guards();
  }

  /// Makes `user` run the operations that write these buffers, or report for this factor, and all that they
  /// need.
  void demand(std::size_t user, const BufferSet& buffers, std::optional<int> factor) {
    std::vector<std::size_t> open;
    for (std::size_t k = 0; k < block_.size(); ++k) {
      const Effects& own = effects_[k];
      const bool reports = own.site != nullptr && own.site->factor == factor;
      if (reports ||
          std::ranges::any_of(own.writes, [&](Buffer* buffer) { return buffers.contains(buffer); }))
        open.push_back(k);
    }
    while (!open.empty()) {
      const std::size_t k = open.back();
      open.pop_back();
      if (users_[k][user]) continue;
      users_[k][user] = true;
      open.insert(open.end(), needs_[k].begin(), needs_[k].end());
    }
  }

  Slices cut(std::size_t factor_count) {
    // What an operation needs has all of its users and perhaps more, so this order runs needs first.
    const auto more_users = [](const Users& a, const Users& b) {
      return std::pair(std::ranges::count(a, true), a) > std::pair(std::ranges::count(b, true), b);
    };
    std::map<Users, std::vector<std::size_t>, decltype(more_users)> groups;
    for (std::size_t k = 0; k < block_.size(); ++k) {
      if (std::ranges::count(users_[k], true) > 0) groups[users_[k]].push_back(k);
    }
    share_through_point();
    Slices slices{.factors = std::vector<Slices::Slice>(factor_count)};
    for (const auto& [users, members] : groups) {
      for (std::size_t user = 0; user < users.size(); ++user) {
        Slices::Slice& slice = user < factor_count    ? slices.factors[user]
                               : user == factor_count ? slices.checks
                                                      : slices.output;
        if (users[user]) slice.push_back(slices.steps.size());
      }
      slices.steps.push_back(build_step(members));
    }
    return slices;
  }

 private:
  /// Plain arithmetic on parameters is done again by each step that needs it, which costs less than a step
  /// would.
  bool is_free(Value value) const { return is_free_[positions_.at(value)]; }

  void link_values() {
    for (std::size_t k = 0; k < block_.size(); ++k) {
      for (Value use : effects_[k].uses) {
        if (!is_free(use)) needs_[k].push_back(positions_[use]);
      }
    }
  }

  /// Lists for each operation those with a foreign call or a solve that must run if it does.
  std::vector<std::set<std::size_t>> find_solves() const {
    std::vector<std::set<std::size_t>> solves(block_.size());
    for (bool has_grown = true; has_grown;) {
      has_grown = false;
      for (std::size_t k = 0; k < block_.size(); ++k) {
        const std::size_t known = solves[k].size();
        if (effects_[k].invokes) solves[k].insert(k);
        for (const std::size_t need : needs_[k]) {
          if (need != k) solves[k].insert(solves[need].begin(), solves[need].end());
        }
        has_grown |= solves[k].size() != known;
      }
    }
    return solves;
  }

  /// A check on a solve's result is no guard for what does not need that solve anyway, such as a coarse one.
  void link_guards() {
    const std::vector<std::set<std::size_t>> solves = find_solves();
    std::vector<std::size_t> guards;
    for (std::size_t k = 0; k < block_.size(); ++k) {
      const Effects& own = effects_[k];
      for (std::size_t next = 0; own.may_hang && next < guards.size(); ++next) {
        if (std::ranges::includes(solves[k], solves[guards[next]])) needs_[k].push_back(guards[next]);
      }
      if ((own.may_reject || own.may_fail) && own.site->factor < 0 && cost_of(*block_[k]) < cheap_check)
        guards.push_back(k);
    }
  }

  void link_memory() {
    struct History {
      std::optional<std::size_t> write;
      std::vector<std::size_t> reads;
    };
    std::unordered_map<const Buffer*, History> histories;
    for (std::size_t k = 0; k < block_.size(); ++k) {
      const auto follow_write = [&](const Buffer* buffer) {
        const std::optional<std::size_t> write = histories[buffer].write;
        if (write) needs_[k].push_back(*write);
        // A point has no room for a buffer of unknown size, so all that touches one stays in one step.
        if (write && buffer->size == dynamic_size) needs_[*write].push_back(k);
      };
      for (const Buffer* buffer : effects_[k].reads) {
        if (buffer->is_frozen) continue;
        follow_write(buffer);
        histories[buffer].reads.push_back(k);
      }
      for (const Buffer* buffer : effects_[k].writes) {
        follow_write(buffer);
        History& history = histories[buffer];
        needs_[k].insert(needs_[k].end(), history.reads.begin(), history.reads.end());
        history = {.write = k};
      }
    }
  }

  /// Gives a place in the point to each value and buffer that one step makes and another uses.
  void share_through_point() {
    std::unordered_map<const Buffer*, std::size_t> first_touch;
    for (std::size_t k = 0; k < block_.size(); ++k) {
      if (std::ranges::count(users_[k], true) == 0) continue;
      for (Value use : effects_[k].uses) {
        if (!is_free(use) && users_[positions_[use]] != users_[k] && !slots_.contains(use)) {
          slots_[use] = module_.add_to_point({.name = "shared", .element = use->type, .range = use->range});
        }
      }
      for (const BufferSet* touched : {&effects_[k].reads, &effects_[k].writes}) {
        for (Buffer* buffer : *touched) {
          const std::size_t first = first_touch.try_emplace(buffer, k).first->second;
          if (buffer->storage == Storage::Local && users_[first] != users_[k]) module_.move_to_point(*buffer);
        }
      }
    }
  }

  Block build_step(const std::vector<std::size_t>& members) {
    std::set<std::size_t> positions(members.begin(), members.end());
    ValueSet loaded;
    for (std::vector<std::size_t> open = members; !open.empty();) {
      const std::size_t k = open.back();
      open.pop_back();
      for (Value use : effects_[k].uses) {
        const std::size_t source = positions_[use];
        if (!is_free_[source] && !positions.contains(source)) loaded.insert(use);
        if (is_free_[source] && positions.insert(source).second) open.push_back(source);
      }
    }
    Builder b(module_);
    Rewriter rewriter(b);
    for (Value value : loaded) rewriter.replace(value, b.load(slots_.at(value)));
    for (const std::size_t k : positions) {
      rewriter.visit(*block_[k]);
      if (const auto slot = slots_.find(block_[k]); slot != slots_.end())
        b.store(slot->second, rewriter[block_[k]]);
    }
    return module_.after("slice_steps", b.finish());
  }

  Module& module_;
  const Block& block_;
  std::vector<Effects> effects_;
  std::unordered_map<Value, std::size_t> positions_;
  /// Each operation has a list of those that must run if it does.
  std::vector<std::vector<std::size_t>> needs_;
  std::vector<bool> is_free_;
  std::vector<Users> users_;
  std::unordered_map<Value, Buffer*> slots_;
};

}  // namespace

Slices slice_steps(Module& module, const ir::Model& model, const std::vector<RowSum>& sums) {
  Slicer slicer(module, model);
  const std::size_t count = model.factors.size();
  for (std::size_t factor = 0; factor < count; ++factor) {
    BufferSet wanted = {model.factors[factor].target};
    for (const RowSum& sum : sums) {
      if (sum.factor == factor) wanted.merge(effects_of(*sum.loop).reads);
    }
    slicer.demand(factor, wanted, static_cast<int>(factor));
  }
  slicer.demand(count, {}, -1);
  slicer.demand(count + 1, {model.output}, std::nullopt);
  return slicer.cut(count);
}

}  // namespace dampc::passes
