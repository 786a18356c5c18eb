#include "check/library_catalogue.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "check/check_solve.hpp"
#include "check/function_names.hpp"
#include "check/library.hpp"
#include "syntax/type_name.hpp"
#include "syntax/words.hpp"

namespace dampc {
namespace {

constexpr std::size_t npos = std::string_view::npos;

std::string name_in(std::string_view signature) {
  const std::string_view head = signature.substr(0, signature.find('('));
  return std::string(head.substr(head.rfind(' ') + 1));
}

CatalogueItem built_in(std::string signature, std::string description) {
  return {
      .name = name_in(signature), .signature = std::move(signature), .description = std::move(description)};
}

CatalogueTopic generic_functions() {
  return {
      "Functions of any container",
      {built_in("int size(T x)", "The length of an array, or else the number of elements."),
       built_in("int num_elements(T x)", "How many numbers x holds."),
       built_in("array[] int dims(T x)", "The size along each index. A vector counts as a matrix."),
       built_in("int rows(T x)", "The number of rows of a vector, row vector or matrix."),
       built_in("int cols(T x)", "The number of columns of a vector, row vector or matrix."),
       built_in("array[] T rep_array(T x, int n, ...)", "Copies of x, in an array of one to three indices."),
       built_in("T head(T x, int n)", "The first n elements of a vector, row vector or array."),
       built_in("T tail(T x, int n)", "The last n elements."),
       built_in("T segment(T x, int i, int n)", "n elements, from i on."),
       built_in("T reverse(T x)", "The elements of a vector, row vector or array, from last to first."),
       built_in("array[] T append_array(array[] T x, array[] T y)", "The elements of x, then those of y."),
       built_in("array[] real to_array_1d(T x)",
                "The numbers of x, which stay ints if they are. An array is read by row, and a matrix by "
                "column."),
       built_in("complex to_complex(real x, real y)",
                "x + yi. Either may be a container, or both of one type. Scalars that are left out are 0."),
       built_in("real get_real(complex z)", "The real part of z, or of each number in a container."),
       built_in("real get_imag(complex z)", "The imaginary part of z, or of each number in a container.")}};
}

CatalogueItem solver_item(std::string_view name) {
  const SolverForm form = solver_form(name);
  return built_in(fmt::format("{} {}({})", to_string(form.result), name, arguments_of(form, true)),
                  std::string(form.description));
}

CatalogueTopic higher_order_functions() {
  CatalogueTopic topic{.title = "Functions of a function"};
  for (const std::string_view name : words_of(solver_names)) topic.items.push_back(solver_item(name));
  for (const char* ending : {"", "_static"}) {
    topic.items.push_back(built_in(
        fmt::format("real reduce_sum{}(function f, array[] T x, int grainsize, ...)", ending),
        "f(x, 1, size(x), ...), whose sums over observations are shared among threads like any others."));
  }
  return topic;
}

/// Returns the `///` lines that end at `end`, as one line.
std::string comment_before(std::string_view text, std::size_t end) {
  std::string comment;
  while (end > 1) {
    const std::size_t begin = text.rfind('\n', end - 2) + 1;
    const std::string_view line = text.substr(begin, end - 1 - begin);
    if (!line.starts_with("/// ")) break;
    comment.insert(0, fmt::format("{}{}", line.substr(4), comment.empty() ? "" : " "));
    end = begin;
  }
  return comment;
}

CatalogueItem item_of(const LibraryEntry& entry) {
  const std::string text = text_of(entry.written);
  CatalogueItem item{.name = std::string(entry.name),
                     .description = comment_before(entry.written.source->text, entry.written.begin)};
  std::string head = text.substr(0, text.find(')', find_parameters(text)) + 1);
  if (head.starts_with("@arrays")) head.erase(head.find('['), head.find(']') + 1 - head.find('['));
  std::ranges::replace(head, '\n', ' ');
  for (const std::string_view word : words_of(head)) {
    if (!word.empty() && !word.starts_with('@'))
      item.signature.append(item.signature.empty() ? "" : " ").append(word);
  }
  for (const std::string_view kind : {"elementwise", "summed", "flat", "arrays"}) {
    if (is_one_of(fmt::format("@{}", kind), head)) item.broadcast = kind;
  }
  if (const std::size_t comma = item.signature.find(", "); comma != npos && takes_bar(item.name))
    item.signature.replace(comma, 1, " |");
  return item;
}

/// Returns what follows the outcome in a density's signature, or the opening bracket in any other.
std::string_view parameters_of(const CatalogueItem& item) {
  const std::string_view signature = item.signature;
  if (!takes_bar(item.name)) return signature.substr(signature.find('(') + 1);
  const std::size_t bar = signature.find('|');
  return bar == npos ? ")" : signature.substr(bar + 2);
}

bool lists_density(const CatalogueItem& item) { return is_density(item.name); }

void add_item(CatalogueItem item, std::vector<CatalogueItem>& items) {
  const std::string stem(stem_of(item.name));
  const auto density = std::find_if(items.rbegin(), items.rend(), lists_density);
  item.is_implied = density != items.rend() && !is_density(item.name) &&
                    density->name.starts_with(stem + "_lp") && parameters_of(item) == parameters_of(*density);
  if (item.name.ends_with("_lcdf")) {
    // The checker derives the `_cdf` function.
    CatalogueItem plain = item;
    plain.name = stem + "_cdf";
    plain.signature.replace(plain.signature.find(item.name), item.name.size(), plain.name);
    plain.broadcast = "multiplied";
    plain.description = fmt::format("The probability that {} gives y or less.", stem);
    items.push_back(std::move(plain));
    item.description = fmt::format("The log of the probability that {} gives y or less.", stem);
  } else if (item.name.ends_with("_lccdf")) {
    item.description = fmt::format("The log of the probability that {} gives more than y.", stem);
  } else if (item.description.empty() && !items.empty() && items.back().name == item.name) {
    item.description = items.back().description;
  } else if (item.description.empty() && item.name.ends_with("_rng")) {
    item.description = fmt::format("A draw from {}.", stem);
  }
  items.push_back(std::move(item));
}

}  // namespace

std::vector<CatalogueTopic> catalogue() {
  std::vector<CatalogueTopic> topics;
  const Source* last = nullptr;
  for (const LibraryEntry& entry : library().entries) {
    const Source& source = *entry.written.source;
    if (entry.is_internal) continue;
    if (&source != last) topics.push_back({.title = source.text.substr(3, source.text.find('.') - 3)});
    last = &source;
    add_item(item_of(entry), topics.back().items);
  }
  std::ranges::stable_partition(
      topics, [](const auto& topic) { return std::ranges::any_of(topic.items, lists_density); });
  topics.push_back(generic_functions());
  topics.push_back(higher_order_functions());
  return topics;
}

}  // namespace dampc
