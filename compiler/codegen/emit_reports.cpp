#include "codegen/emitter.hpp"
#include "codegen/report_of.hpp"
#include "support/context.hpp"

namespace dampc::codegen {

Report report_of(const ir::Site& site) {
  Report report{
      .status = site.status, .rejecter = site.rejecter, .texts = site.texts, .provenance = site.provenance};
  if (site.status != Status::Ok && site.span.source != nullptr) {
    report.line = position_of(site.span).line;
    report.prefix = location_of(site.span) + ": ";
    report.excerpt = excerpt_of(site.span);
  }
  return report;
}

Llvm Emitter::attach(Report report) {
  std::deque<Report>& reports = shared_.attachments.reports;
  const std::string name = "report." + std::to_string(reports.size());
  return m_.host_memory(name, &reports.emplace_back(std::move(report)), true);
}

void Emitter::send(Report report, const std::vector<Llvm>& numbers, bool is_piece) {
  Llvm address = attach(std::move(report));
  Llvm array = m_.allocate(m_.int_type(), std::ssize(numbers));
  for (std::size_t k = 0; k < numbers.size(); ++k)
    m_.store(numbers[k], m_.offset(array, m_.integer(static_cast<std::int64_t>(k))));
  if (is_piece) {
    m_.call_host("dampc_write", reinterpret_cast<const void*>(dampc_write), m_.void_type(),
                 {context_, address, array});
  } else {
    m_.call_host("dampc_report", reinterpret_cast<const void*>(dampc_report), m_.void_type(),
                 {context_, address, array, point_});
  }
}

void Emitter::emit_report(const ir::Op& op, Llvm lane) {
  Report report = report_of(*op.site);
  std::vector<Llvm> numbers;
  for (std::size_t k = op.code == ir::Code::Check ? 1 : 0; k < op.operands.size(); ++k) {
    numbers.push_back(m_.lane(value(op.operands[k]), lane));
    if (numbers.size() < report.texts.size()) report.is_int.push_back(op.operands[k]->type == ir::Type::Int);
  }
  send(std::move(report), numbers, op.code == ir::Code::Write);
}

void Emitter::emit_check(const ir::Op& op) {
  Llvm fails = m_.invert(value(op.operands[0]));
  if (mask_ != nullptr) fails = m_.binary(LLVMAnd, mask_, m_.splat(fails, lanes_));
  const auto report = [&] {
    const bool is_vector = LlvmModule::lane_count(fails) > 1;
    emit_report(op, is_vector ? m_.intrinsic("llvm.cttz", {m_.bits_of(fails), LLVMConstNull(m_.bool_type())})
                              : m_.integer(0));
  };
  m_.rarely(m_.any(fails), report, failed_);
}

void Emitter::fail_if(Llvm condition, const ir::Site& site) {
  m_.rarely(condition, [&] { send(report_of(site), {}, false); }, failed_);
}

}  // namespace dampc::codegen
