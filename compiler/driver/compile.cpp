// The driver: the stages and passes in their order, with the reasons for it.
#include "driver/compile.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <future>
#include <iterator>
#include <optional>

#include "codegen/polls.hpp"
#include "driver/assign_terms.hpp"
#include "driver/describe_model.hpp"
#include "driver/list_solvers.hpp"
#include "driver/run_once.hpp"
#include "driver/saved_variables.hpp"
#include "driver/supply_externs.hpp"
#include "driver/table_filler.hpp"
#include "ir/host_memory.hpp"
#include "ir/inspect.hpp"
#include "lower/lower_model.hpp"
#include "passes/passes.hpp"
#include "passes/row_passes.hpp"
#include "prior/describe_coordinates.hpp"
#include "prior/prior_sampler.hpp"
#include "structure/trace.hpp"

namespace dampc {
namespace {

using ir::Block;
using namespace passes;

constexpr std::int64_t min_background_table = 1 << 16;

class Compiler {
 public:
  Compiler(std::shared_ptr<const ast::Program> program, const BindOptions& options)
      : program_(std::move(program)),
        options_(options),
        saved_(choose_saved(*program_, options)),
        uniforms_(setup_uniforms(options.seed)),
        module_(std::make_shared<ir::Module>()),
        m_(*module_) {
    if (options.verify || options.listing == Listing::Passes)
      m_.observer = std::bind_front(&Compiler::observe, this);
  }

  Executable compile(Data data) {
    Error::with_kind(ErrorKind::Options, [&] { verify_supplied(*program_, options_); });
    // Data comes first, so that sizes are constants and the ranges of ints are known.
    lower::Unit unit{.module = m_, .seed = options_.seed};
    lower::Constants constants(unit, runner());
    Error::with_kind(ErrorKind::Data, [&] { bind_data(*program_, std::move(data), constants); });
    constants.transform(program_->transformed_data);
    supply_externs(*program_, options_, constants, unit);
    model_ = lower::lower_model(*program_, unit, constants, saved_.generates);
    // This takes its share of the data before packing frees any.
    describe_parameters(unit);

    for (ir::Function& function : m_.functions()) {
      m_.after("lower", function.body);
      if (function.is_callback) function.body = optimise(function.body);
    }
    for (const Block* block : {&model_.constrain, &model_.place, &model_.body, &model_.generate})
      m_.after("lower", *block);
    model_.constrain = optimise(run_calls(model_.constrain));
    optimise_body();
    optimise_generate();
    sums_ = outline_rows(m_, model_);
    model_.body = eliminate_dead_code(m_, model_.body);
    gather_data_checks();
    for (ir::RowSum& sum : sums_) make_kernel(sum);
    constrain_ = finish(model_.constrain);
    slices_ = slice_steps(m_, model_, sums_);
    for (Block& step : slices_.steps) step = finish(step);

    out_.info.name = std::filesystem::path(program_->sources.front()->name).stem().string();
    describe_model(model_, m_.point_size(), sums_, slices_, saved_, out_);
    find_solvers();
    assign_terms(model_, sums_, slices_, out_);
    std::vector<std::shared_ptr<void>> sources = large_buffers();
    generate();
    finish_packing();
    // Giving the packed data's pages back takes as long as several evaluations, which need not wait for it.
    if (!sources.empty())
      out_.release =
          std::async(std::launch::async, [owners = std::move(sources)]() mutable { owners.clear(); });
    return std::move(out_);
  }

 private:
  void observe(std::string_view pass, const Block& result, const Block& source) {
    ir::verify(pass, result, source);
    if (options_.listing != Listing::Passes || (result.empty() && source.empty())) return;
    const std::string title = fmt::format("after {}", pass);
    const std::string text = ir::to_string(title, result);
    out_.listing += text == ir::to_string(title, source) ? title + ": no change\n" : text;
  }

  void describe_parameters(const lower::Unit& unit) {
    const auto space = std::make_shared<prior::ParameterSpace>(program_, unit, model_.variables);
    out_.info.coordinates = prior::describe_coordinates(*space);
    out_.parameter_space = space;
    out_.make_prior_sampler = [space, centres = out_.info.coordinates] {
      return prior::make_prior_sampler(space, centres);
    };
  }

  Block tidy(const Block& block) { return eliminate_dead_code(m_, simplify(m_, block)); }

  /// Invariants leave a loop before it is unrolled, so that they are not copied, and again afterwards, when
  /// those that depended on an inner index can leave too.
  Block optimise(Block block, const ir::BufferSet& divided = {}) {
    block = tidy(block);
    if (!options_.optimise) return block;
    block = tidy(unroll_loops(m_, hoist_invariants(m_, block), divided));
    block = tidy(fuse_loops(m_, block, model_.output));
    return tidy(hoist_invariants(m_, privatise_buffers(m_, block)));
  }

  /// Lanes come last, since other passes would move what their analysis relies on.
  Block finish(const Block& block) { return options_.optimise ? vectorise_loops(m_, block) : block; }

  Block run_calls(const Block& block) {
    return precompute_calls(m_, block, runner(), !options_.only_inspect);
  }

  void optimise_body() {
    ir::BufferSet targets;
    ir::BufferSet divided;
    for (const ir::Factor& factor : model_.factors) {
      targets.insert(factor.target);
      if (factor.is_divided()) divided.insert(factor.target);
    }
    Block& body = model_.body;
    body = drop_infinite_constants(m_, body);
    // Sums reach their targets before unrolling, which spares the loops of divided factors.
    body = sink_sums(m_, tidy(body), targets);
    // This may make loop counts and branches constant, which every later pass wants.
    body = tidy(precompute_data(m_, run_calls(body), runner()));
    body = optimise(sink_sums(m_, body, targets), divided);
    // Unrolling and hoisting have brought inner sums, and work on data alone, to the outermost level.
    body = tidy(precompute_data(m_, sink_sums(m_, run_calls(body), targets), runner()));
    body = privatise_buffers(m_, body);
  }

  /// What is not saved is dropped last, when that can no longer change a bit of the rest. Its draws stay.
  void optimise_generate() {
    ir::BufferSet unsaved;
    for (ir::Buffer* buffer : model_.generated) {
      if (saved_.left_out.contains(buffer->name)) unsaved.insert(buffer);
    }
    model_.generate = drop_writes(m_, finish(optimise(model_.generate)), unsaved);
    for (const ir::Buffer* buffer : ir::effects_of(model_.generate).reads)
      out_.generate_reads_output |= buffer->storage == ir::Storage::Exchange;
  }

  /// Gathers the checks outside kernels, whose own data is checked as it is packed. They are compiled with
  /// the model, which saves starting the JIT once more.
  void gather_data_checks() {
    Block checks = take_data_checks(m_, model_.constrain);
    std::ranges::copy(take_data_checks(m_, model_.body), std::back_inserter(checks));
    data_checks_ = eliminate_dead_code(m_, checks);
  }

  void make_kernel(ir::RowSum& sum) {
    finish_packing();
    // Looking through the whole model pays only at the start, and once a large table has replaced its data.
    const auto is_tall = [](const ir::RowSum& each) {
      return std::max(each.rows, each.unmerged_rows) * each.columns >= min_background_table;
    };
    if (plain_sums_.empty() || is_tall(plain_sums_.back())) release_unused_data();
    if (options_.optimise) sink_row_sums(m_, sum);
    Packer packer = pack_rows(m_, sum, deal_rows(model_.factors[sum.factor], sum.rows), options_.optimise);
    packer.code = eliminate_dead_code(m_, packer.code);
    // A large table is filled while the rest is compiled. Passes look into it only if it has one lane.
    const bool is_large = sum.lanes > 1 && is_tall(sum);
    if (!packer.code.empty()) filler_.emplace(packer, options_, is_large);
    if (!is_large) finish_packing();
    for (const auto& [type, table] : sum.tables) table->is_frozen = true;
    // The parts of a divided factor are the user's own choice of rows.
    if (!model_.factors[sum.factor].is_divided()) merge_rows(m_, sum, [&] { finish_packing(); });
    if (sum.lanes == 1) load_columns(m_, sum);
    plain_sums_.push_back(sum);
    // Logarithms of data are columns by now, and only those of parameters are left to multiply.
    if (sum.lanes > 1) return multiply_logs(m_, sum);
    if (options_.optimise) sum.loop = vectorise_loops(m_, {sum.loop}, sum.loop).front();
  }

  void finish_packing() {
    if (filler_) filler_->finish();
    filler_.reset();
  }

  void find_solvers() {
    std::vector<const Block*> blocks = {&constrain_};
    for (const Block& step : slices_.steps) blocks.push_back(&step);
    for (const ir::RowSum& sum : sums_) blocks.push_back(&sum.loop->body);
    blocks.push_back(&model_.generate);
    right_sides_ = list_solvers(*program_, blocks, out_);
  }

  std::vector<std::shared_ptr<void>> large_buffers() const {
    std::vector<std::shared_ptr<void>> owners;
    for (const ir::Buffer& buffer : m_.buffers()) {
      if (buffer.owner && buffer.size >= min_background_table) owners.push_back(buffer.owner);
    }
    return owners;
  }

  /// A packed table replaces the data that it was made from, which keeps peak memory near twice the data.
  void release_unused_data() {
    Block loops;
    ir::BufferSet tables;
    for (const ir::RowSum& sum : sums_) {
      loops.push_back(sum.loop);
      for (const auto& [type, table] : sum.tables) tables.insert(table);
    }
    ir::release_unused(
        m_, {&model_.constrain, &model_.place, &model_.body, &model_.generate, &data_checks_, &loops},
        tables);
  }

  lower::Runner runner() {
    return [this](const Block& code) {
      const Block block = eliminate_dead_code(m_, finish(optimise(m_.after("run_once", code))));
      if (block.empty()) return;
      // What runs once gets no second chance to be optimised.
      codegen::Jit jit(options_.optimise_at_once || codegen::may_run_long(block));
      jit.add_step("once", block);
      run_once(jit.compile()->find<codegen::StepFunction>("once"), options_, {options_.print, &uniforms_});
    };
  }

  void generate() {
    const auto step_name = [](std::size_t step) {
      return step == 0 ? "constrain" : fmt::format("step_{}", step);
    };
    const auto kernel_name = [](std::size_t kernel) { return fmt::format("rows_{}", kernel + 1); };
    const auto right_side_name = [](std::size_t solver) { return fmt::format("right_side_{}", solver + 1); };
    const auto listing_if = [&](Listing kind) { return options_.listing == kind ? &out_.listing : nullptr; };
    const auto list = [&](const std::string& name, const Block& block) {
      if (options_.listing == Listing::Ir) out_.listing += ir::to_string(name, block);
    };
    codegen::Jit jit(options_.optimise_at_once);
    for (std::size_t step = 0; step <= slices_.steps.size(); ++step) {
      const Block& block = step == 0 ? constrain_ : slices_.steps[step - 1];
      list(step_name(step), block);
      jit.add_step(step_name(step), block);
    }
    for (std::size_t kernel = 0; kernel < sums_.size(); ++kernel) {
      list(kernel_name(kernel), {sums_[kernel].loop});
      out_.kernels.push_back(jit.add_kernel(kernel_name(kernel), sums_[kernel]));
    }
    if (!model_.generate.empty()) {
      list("generate", model_.generate);
      jit.add_step("generate", model_.generate);
    }
    for (const ir::Function& function : m_.functions()) list(function.name, function.body);
    if (!data_checks_.empty()) jit.add_step("once", data_checks_);
    for (std::size_t solver = 0; solver < right_sides_.size(); ++solver) {
      if (right_sides_[solver] != nullptr) jit.name_callback(right_side_name(solver), *right_sides_[solver]);
    }
    out_.code = jit.compile(listing_if(Listing::Llvm), listing_if(Listing::Assembly));
    if (!data_checks_.empty())
      run_once(out_.code->find<codegen::StepFunction>("once"), options_, {options_.print});
    for (std::size_t step = 0; step <= slices_.steps.size(); ++step) {
      out_.steps.push_back(out_.code->find<codegen::StepFunction>(step_name(step)));
    }
    for (std::size_t kernel = 0; kernel < sums_.size(); ++kernel) {
      out_.kernels[kernel].function = out_.code->find<codegen::Kernel::Function>(kernel_name(kernel));
    }
    if (!model_.generate.empty()) out_.generate = out_.code->find<codegen::StepFunction>("generate");
    for (std::size_t solver = 0; solver < right_sides_.size(); ++solver) {
      if (right_sides_[solver] != nullptr)
        out_.solvers[solver].right_side = out_.code->find<Callback>(right_side_name(solver));
    }

    // The IR stays, with its sources and its data, for what is compiled later.
    release_unused_data();
    m_.observer = nullptr;
    out_.compile_gradient =
        [module = module_, program = program_, model = model_, sums = plain_sums_,
         options = GradientOptions{options_.optimise, options_.optimise_at_once, options_.verify}](
            autodiff::Space space, autodiff::Adjoints adjoints) {
          return compile_gradient(model, sums, space, adjoints, options);
        };
    out_.trace = [module = module_, model = model_, sums = plain_sums_](
                     const ModelInfo& info, std::span<const double> x, std::size_t limit) {
      return structure::trace(model, sums, info, x, limit);
    };
    out_.compile_place = [module = module_, program = program_, block = model_.place] {
      codegen::Jit later;
      later.add_step("place", block);
      return later.compile();
    };
  }

  std::shared_ptr<const ast::Program> program_;
  const BindOptions& options_;
  SavedVariables saved_;
  /// `transformed data` draws from these.
  Uniforms uniforms_;
  std::shared_ptr<ir::Module> module_;
  ir::Module& m_;
  ir::Model model_;
  Block constrain_;
  Block data_checks_;
  std::vector<ir::RowSum> sums_;
  /// These are the sums as they were before the passes that would get in the way of derivatives.
  std::vector<ir::RowSum> plain_sums_;
  Slices slices_;
  /// Each solver has an entry, which is null unless it solves an ODE.
  std::vector<const ir::Function*> right_sides_;
  Executable out_;
  std::optional<TableFiller> filler_;
};

}  // namespace

Executable compile(const std::shared_ptr<const ast::Program>& program, Data data,
                   const BindOptions& options) {
  return Compiler(program, options).compile(std::move(data));
}

}  // namespace dampc
