#include "ir/rewriter.hpp"
#include "passes/passes.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

class WriteDropper : public Rewriter {
 public:
  WriteDropper(Builder& b, const BufferSet& buffers) : Rewriter(b), buffers_(buffers) {}

  void visit(const Op& op) override {
    if (op.buffer == nullptr || !buffers_.contains(op.buffer)) Rewriter::visit(op);
  }

 private:
  const BufferSet& buffers_;
};

}  // namespace

Block drop_writes(Module& module, const Block& block, const BufferSet& buffers) {
  return eliminate_dead_code(module, rewrite_with<WriteDropper>(module, block, buffers));
}

}  // namespace dampc::passes
