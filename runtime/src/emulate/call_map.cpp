#include "emulate/call_map.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <map>
#include <set>

#include "dampc/gradient.hpp"

namespace dampc::sampler {
namespace {

/// The number of far points at which the calls are traced.
constexpr std::size_t far_traces = 8;

std::uint64_t constants_key(const CallGroup& shape, std::span<const double> in) {
  std::uint64_t key = shape.solver * 0x9e3779b97f4a7c15 + in.size();
  for (const std::size_t place : shape.constant)
    key = std::rotl((key ^ std::bit_cast<std::uint64_t>(in[place])) * 0xbf58476d1ce4e5b9, 31);
  return key;
}

bool are_same_bits(double a, double b) {
  return std::bit_cast<std::uint64_t>(a) == std::bit_cast<std::uint64_t>(b);
}

class Tracer {
 public:
  Tracer(const RunContext& context, const SolvedPoint& base)
      : info_(context.density.info()),
        terms_(context.density),
        workspace_(context.team.workspace(0)),
        base_(base) {}

  std::size_t inputs_of(const Call& call) const {
    return call.in.size() - (info_.solvers[call.solver].is_random ? 1 : 0);
  }

  /// Returns the calls at x, as far as the model gets. A call whose inputs have changed answers a little
  /// differently, so that the change reaches the calls that read it.
  std::vector<Call> at(std::span<const double> x, bool changes_all = false) {
    std::vector<Call> calls = terms_.trace(x, workspace_, [&](std::size_t number, Call& call) {
      const Call* const before = number < base_.calls.size() ? &base_.calls[number] : nullptr;
      if (before == nullptr || before->solver != call.solver || before->in.size() != call.in.size() ||
          before->out.size() != call.out.size()) {
        is_regular = false;
        return;
      }
      call.out = before->out;
      if (!changes_all && changed_places(number, call).empty()) return;
      for (double& value : call.out) value += 1e-6 * (value + (value == 0 ? 1e-6 : 0));
    });
    return is_regular ? calls : std::vector<Call>();
  }

  std::vector<std::size_t> changed_places(std::size_t number, const Call& call) const {
    std::vector<std::size_t> places;
    for (std::size_t place = 0; place < inputs_of(call); ++place) {
      if (!are_same_bits(call.in[place], base_.calls[number].in[place])) places.push_back(place);
    }
    return places;
  }

  bool is_regular = true;

 private:
  const ModelInfo& info_;
  TrueTerms terms_;
  Workspace& workspace_;
  const SolvedPoint& base_;
};

/// Sets the weight of each group whose one output the log density is linear in, whatever the point.
void find_log_likelihoods(const RunContext& context, const SolvedPoint& base, CallMap& map) {
  const TrueTerms terms(context.density);
  Workspace& workspace = context.team.workspace(0);
  for (std::size_t number = 0; number < base.calls.size(); ++number) {
    if (base.calls[number].out.size() != 1) continue;
    const double step = std::max(1.0, std::abs(base.calls[number].out[0]) / 4);
    const auto slope = [&](double shift) {
      std::size_t count = 0;
      const StandIn stand_in(workspace, [&](std::size_t, auto, auto out, Outcome&) {
        std::ranges::fill(out, 1);
        if (count < base.calls.size() && base.calls[count].out.size() == out.size())
          std::ranges::copy(base.calls[count].out, out.begin());
        if (count++ == number && !out.empty()) out[0] += shift;
      });
      return (terms.at(base.x, workspace) - base.value) / shift;
    };
    const double down = slope(-step);
    map.groups[map.sites[number].group].log_weight = std::abs(slope(step) / down - 1) < 1e-4 ? down : 0;
  }
}

/// Returns the call that makes `coarse` from `fine` at every traced point, if each input is a constant or a
/// copy.
std::optional<CoarseCall> match_inputs(std::span<const Call> fine, std::span<const Call> coarse) {
  CoarseCall call{coarse[0].solver, coarse[0].in};
  for (std::size_t place = 0; place < call.in.size(); ++place) {
    if (std::ranges::all_of(coarse,
                            [&](const Call& each) { return are_same_bits(each.in[place], call.in[place]); }))
      continue;
    const auto is_source = [&](std::size_t source) {
      return std::ranges::equal(fine, coarse,
                                [&](const Call& a, const Call& b) { return a.in[source] == b.in[place]; });
    };
    std::size_t source = place < fine[0].in.size() && is_source(place) ? place : 0;
    while (source < fine[0].in.size() && !is_source(source)) ++source;
    if (source == fine[0].in.size()) return std::nullopt;
    call.copies.emplace_back(place, source);
  }
  return call;
}

/// Pairs the calls with those of a surrogate that makes as many, with as many outputs. Of several such
/// surrogates, it takes one whose solver has an adjoint, and then the cheapest.
void find_coarse_calls(const RunContext& context, Tracer& tracer, const SolvedPoint& base,
                       std::span<const std::vector<double>> points, CallMap& map) {
  const ModelInfo& info = context.density.info();
  std::map<std::string, std::vector<std::size_t>> surrogates;
  for (std::size_t term = 0; term < info.terms.size(); ++term) {
    if (info.terms[term].kind == TermKind::Surrogate) surrogates[info.terms[term].factor].push_back(term);
  }
  const auto rank = [&](const CoarseCall& call) {
    return std::pair(!info.solvers[call.solver].has_adjoint, info.solvers[call.solver].cost);
  };
  for (const auto& [name, terms] : surrogates) {
    std::vector<std::vector<Call>> fine(base.calls.size());
    std::vector<std::vector<Call>> coarse(base.calls.size());
    for (const std::vector<double>& x : points) {
      const std::vector<Call> own =
          TrueTerms(context.density, terms).trace(x, context.team.workspace(0), replay(base.calls));
      const std::vector<Call> true_calls = tracer.at(x);
      for (std::size_t number = 0;
           own.size() == fine.size() && true_calls.size() == fine.size() && number < own.size(); ++number) {
        fine[number].push_back(true_calls[number]);
        coarse[number].push_back(own[number]);
      }
    }
    for (std::size_t number = 0; number < fine.size() && fine[0].size() > 1; ++number) {
      const Call& first = coarse[number][0];
      const auto is_alike = [&](const Call& call) {
        return call.solver == first.solver && call.in.size() == first.in.size();
      };
      if (first.out.size() != fine[number][0].out.size() || !std::ranges::all_of(coarse[number], is_alike) ||
          info.solvers[first.solver].is_random ||
          (first.in == fine[number][0].in && first.solver == fine[number][0].solver))
        continue;
      std::optional<CoarseCall>& kept = map.groups[map.sites[number].group].coarse;
      std::optional<CoarseCall> call = match_inputs(fine[number], coarse[number]);
      if (call) call->surrogate = name;
      if (call && (!kept || rank(*call) < rank(*kept))) kept = std::move(call);
    }
  }
}

}  // namespace

std::vector<double> CoarseCall::inputs_for(std::span<const double> fine) const {
  std::vector<double> own = in;
  for (const auto& [place, source] : copies) own[place] = fine[source];
  return own;
}

std::vector<double> CallGroup::features(std::span<const double> x, std::span<const double> in) const {
  std::vector<double> values(feature_count());
  for (std::size_t index = 0; index < values.size(); ++index)
    values[index] = coordinates.empty() ? in[varying[index]] : x[coordinates[index]];
  for (const std::size_t index : positive) values[index] = std::log(values[index]);
  return values;
}

void CallGroup::spread_back(std::span<double> in_features, std::span<const double> in, std::span<double> in_x,
                            std::span<double> in_inputs) const {
  for (const std::size_t index : positive) in_features[index] /= in[varying[index]];
  for (std::size_t index = 0; index < in_features.size(); ++index)
    (coordinates.empty() ? in_inputs[varying[index]] : in_x[coordinates[index]]) += in_features[index];
}

void CallGroup::serialize(const Archive& archive) {
  archive("solver", solver, "outputs", outputs, "pattern", pattern, "varying", varying, "constant", constant,
          "coordinates", coordinates, "positive", positive, "log_weight", log_weight, "coarse", coarse);
}

std::optional<CallMap> CallMap::find(const RunContext& context, Candidates& candidates,
                                     const SolvedPoint& base) {
  Tracer tracer(context, base);
  CallMap map;
  map.sites.resize(base.calls.size());
  struct Shape {
    std::set<std::size_t> varying;
    std::set<std::size_t> not_positive;
  };
  std::map<std::pair<std::size_t, std::size_t>, Shape> shapes;
  const auto note = [&](std::size_t number, const Call& call) {
    Shape& shape = shapes[{call.solver, call.in.size()}];
    const std::vector<std::size_t> places = tracer.changed_places(number, call);
    for (const std::size_t place : places) {
      shape.varying.insert(place);
      if (!(call.in[place] > 0 && base.calls[number].in[place] > 0)) shape.not_positive.insert(place);
    }
    return !places.empty();
  };
  for (std::size_t coordinate = 0; coordinate < base.x.size(); ++coordinate) {
    context.monitor.poll();
    std::vector<Call> calls;
    for (const double step : {1e-3, -1e-3}) {
      std::vector<double> x = base.x;
      x[coordinate] += step * candidates.coordinate(coordinate).spread;
      if (calls.size() < base.calls.size()) calls = tracer.at(x);
    }
    for (std::size_t number = 0; number < calls.size(); ++number) {
      if (note(number, calls[number])) map.sites[number].reads.push_back(coordinate);
    }
  }
  std::vector<std::vector<double>> far = {base.x};
  for (std::size_t draw = 0; draw < far_traces; ++draw) {
    const std::span<const double> x = candidates.from_pool(draw);
    const std::vector<Call> calls = tracer.at(far.emplace_back(x.begin(), x.end()));
    for (std::size_t number = 0; number < calls.size(); ++number) note(number, calls[number]);
  }
  const std::vector<Call> chained = tracer.at(base.x, true);
  for (std::size_t number = 0; number < base.calls.size(); ++number)
    map.waits.push_back(number >= chained.size() || note(number, chained[number]));
  if (!tracer.is_regular) return std::nullopt;

  std::vector<std::size_t> members;
  for (std::size_t number = 0; number < base.calls.size(); ++number) {
    const Call& call = base.calls[number];
    const std::size_t index = map.sites[number].group = map.group_of(call.solver, call.in);
    members.resize(std::max(members.size(), index + 1));
    if (members[index]++ > 0) continue;
    const Shape& shape = shapes[{call.solver, call.in.size()}];
    CallGroup& group = map.groups.emplace_back(CallGroup{call.solver, call.out.size(), call.in});
    for (std::size_t place = 0; place < tracer.inputs_of(call); ++place) {
      if (shape.varying.contains(place) && !shape.not_positive.contains(place))
        group.positive.push_back(group.varying.size());
      (shape.varying.contains(place) ? group.varying : group.constant).push_back(place);
    }
    map.make_index();
  }
  // The coordinates are the better features unless they are more, since the prior has chosen their scales.
  for (const CallSite& site : map.sites) {
    CallGroup& group = map.groups[site.group];
    if (members[site.group] > 1 || site.reads.empty() || site.reads.size() > group.varying.size()) continue;
    group.coordinates = site.reads;
    group.positive.clear();
  }
  find_log_likelihoods(context, base, map);
  find_coarse_calls(context, tracer, base, far, map);
  return map;
}

void CallMap::make_index() {
  for (std::size_t index = index_.size(); index < groups.size(); ++index) {
    const CallGroup& group = groups[index];
    const auto is_alike = [&](std::size_t other) {
      return groups[other].solver == group.solver && groups[other].pattern.size() == group.pattern.size();
    };
    if (std::ranges::none_of(shapes_, is_alike)) shapes_.push_back(index);
    index_[constants_key(group, group.pattern)] = index;
  }
}

std::size_t CallMap::group_of(std::size_t solver, std::span<const double> in) const {
  for (const std::size_t shape : shapes_) {
    if (groups[shape].solver != solver || groups[shape].pattern.size() != in.size()) continue;
    const auto found = index_.find(constants_key(groups[shape], in));
    if (found != index_.end()) return found->second;
  }
  return groups.size();
}

std::vector<std::size_t> CallMap::free_coordinates(std::size_t dimension) const {
  std::vector<bool> is_read(dimension);
  for (const CallSite& site : sites) {
    for (const std::size_t coordinate : site.reads) is_read[coordinate] = true;
  }
  std::vector<std::size_t> coordinates;
  for (std::size_t coordinate = 0; coordinate < dimension; ++coordinate) {
    if (!is_read[coordinate]) coordinates.push_back(coordinate);
  }
  return coordinates;
}

std::vector<std::vector<std::size_t>> CallMap::own_coordinates(std::size_t dimension) const {
  std::vector<int> readers(dimension);
  for (const CallSite& site : sites) {
    for (const std::size_t coordinate : site.reads) ++readers[coordinate];
  }
  std::vector<std::vector<std::size_t>> own;
  for (const CallSite& site : sites)
    std::erase_if(own.emplace_back(site.reads),
                  [&](std::size_t coordinate) { return readers[coordinate] > 1; });
  return own;
}

void CallMap::serialize(const Archive& archive) {
  std::vector<int> flags(waits.begin(), waits.end());
  archive("groups", groups, "sites", sites, "waits", flags);
  if (!archive.is_reading()) return;
  waits.assign(flags.begin(), flags.end());
  for (const CallGroup& group : groups) {
    const auto is_place = [&](std::size_t place) { return place < group.pattern.size(); };
    archive.require(
        std::ranges::all_of(group.constant, is_place) && std::ranges::all_of(group.varying, is_place),
        "its calls are ragged");
  }
  make_index();
}

bool CallMap::suits(const ModelInfo& info) const {
  const auto are_below = [](std::span<const std::size_t> indices, std::size_t limit) {
    return std::ranges::all_of(indices, [&](std::size_t index) { return index < limit; });
  };
  const auto is_sound = [&](const CallGroup& group) {
    const auto is_copy = [&](const auto& copy) {
      return copy.first < group.coarse->in.size() && copy.second < group.pattern.size();
    };
    return group.solver < info.solvers.size() && are_below(group.coordinates, info.dimension) &&
           are_below(group.positive, group.coordinates.empty() ? group.varying.size() : 0) &&
           (!group.coarse || (group.coarse->solver < info.solvers.size() &&
                              std::ranges::all_of(group.coarse->copies, is_copy)));
  };
  return waits.size() == sites.size() && std::ranges::all_of(groups, is_sound) &&
         std::ranges::all_of(sites, [&](const CallSite& site) {
           return site.group < groups.size() && are_below(site.reads, info.dimension);
         });
}

}  // namespace dampc::sampler
