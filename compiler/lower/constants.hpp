// Everything that is known before a parameter is: the data, the transformed data, and sizes.
#pragma once

#include <functional>

#include "data/bind_data.hpp"
#include "lower/lowerer.hpp"

namespace dampc::lower {

/// Compiles a block that uses only host and local buffers, and runs it. Throws Error if it fails or rejects.
using Runner = std::function<void(const ir::Block&)>;

/// Adds variables to the unit's globals, running whatever code their values need.
class Constants : public DataScope {
 public:
  Constants(Unit& unit, Runner run) : unit_(unit), run_(std::move(run)) {}

  Array evaluate(const ast::Expr& expr) override;
  void define(const ast::Symbol& symbol, Array value) override;

  /// Runs the `transformed data` block.
  void transform(const ast::Block& block);

  /// The declared dims of a variable outside any braces. Throws Error if they are negative or too large.
  std::vector<std::int64_t> dims_of(const ast::Declaration& declaration);
  std::vector<std::int64_t> dims_of(const std::string& name,
                                    const std::vector<std::shared_ptr<ast::Expr>>& sizes);

 private:
  bool has_known_dims(const ast::Declaration& declaration);
  ir::Buffer* host_buffer(const std::string& name, ir::Type element, const std::vector<std::int64_t>& dims);

  Unit& unit_;
  Runner run_;
  std::uint64_t declared_bytes_ = 0;
};

std::int64_t count_of(const std::vector<std::int64_t>& dims);

}  // namespace dampc::lower
