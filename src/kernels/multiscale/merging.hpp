// Merging neighbouring clusters of nodes.
#pragma once

#include <algorithm>
#include <tuple>
#include <vector>

#include "rows.hpp"

namespace fastdigsp {

// One round of merging on a symmetric graph of clusters.
//
// The score of a link adds up, for its two ends, the link's share of the cluster's degree over the
// cluster's mass. High scores go first, so small clusters with one way out are not left behind.
class Merging {
  public:
    Merging(Rows graph, const int32_t* sizes, const double* masses, int64_t n_clusters, int limit)
        : graph(graph), masses(masses), limit(limit), clusters(n_clusters), offers(n_clusters) {
        for (int32_t k = 0; k < n_clusters; ++k)
            clusters[k] = {0, 0, k, std::int16_t(sizes[k]), false};
    }

    // Numbers the merged clusters in `labels`, and returns how many there are. `anchors` gets the
    // best neighbour of each cluster, whether or not it had room; or -1.
    int32_t run(int32_t* labels, int32_t* anchors, int n_threads) {
        for_each_cluster(n_threads, [&](int32_t k) { weigh(k); });
        for_each_cluster(n_threads, [&](int32_t k) {
            if (k + 2 < int64_t(clusters.size())) prefetch_neighbours(k + 2);
            offers[k] = best_link(k, [](int32_t, double) { return true; });
            anchors[k] = offers[k].to;
        });
        const auto is_alone = [](const Link& link) { return link.to < 0; };
        offers.erase(std::remove_if(offers.begin(), offers.end(), is_alone), offers.end());
        std::sort(offers.begin(), offers.end(),
                  [](const Link& a, const Link& b) { return precedes(a, b); });
        for (std::size_t k = 0; k < offers.size(); ++k) {
            look_ahead(k);
            if (!clusters[offers[k].from].has_merged) settle(offers[k]);
        }
        return number(labels);
    }

  private:
    // A cluster whose best neighbour is full takes another, unless it scores less than this share.
    static constexpr double WEAKEST = 0.25;

    struct Cluster {
        double lightness, degree;
        int32_t leader;
        std::int16_t size;  // a leader's includes those who have joined it
        bool has_merged;
    };

    struct Link {
        double score, degrees;
        int32_t from, to;
    };

    // Between equal scores, the clusters with few other links go first, lest they be left alone.
    static bool precedes(const Link& a, const Link& b) {
        return std::tie(b.score, a.degrees, a.from, a.to) <
               std::tie(a.score, b.degrees, b.from, b.to);
    }

    template <class Function>
    void for_each_cluster(int n_threads, Function visit) {
        constexpr int64_t CHUNK = 512;
        const int64_t count = int64_t(clusters.size());
        for_each_task((count + CHUNK - 1) / CHUNK, n_threads, [&](int64_t chunk, int) {
            for (int64_t k = chunk * CHUNK; k < std::min(count, (chunk + 1) * CHUNK); ++k)
                visit(int32_t(k));
        });
    }

    void weigh(int32_t k) {
        const double degree = graph.total(k);
        clusters[k].degree = degree;
        clusters[k].lightness = degree > 0 ? 1 / (masses[k] * degree) : 0;
    }

    void prefetch_neighbours(int32_t k) const {
        for (int64_t e = graph.starts[k]; e < graph.stops[k]; ++e)
            ask_for(&clusters[graph.indices[e]]);
    }

    // Asks, stage by stage, for what the offers after the kth will need.
    void look_ahead(std::size_t k) const {
        if (k + 16 >= offers.size()) return;
        ask_for(&clusters[offers[k + 16].from]);
        ask_for(&clusters[offers[k + 16].to]);
        graph.prefetch_bounds(offers[k + 16].from);
        if (needs_another_host(offers[k + 8])) graph.prefetch_entries(offers[k + 8].from);
        if (needs_another_host(offers[k + 3])) prefetch_neighbours(offers[k + 3].from);
    }

    bool needs_another_host(const Link& offer) const {
        return !clusters[offer.from].has_merged && !has_room(offer.to, offer.from);
    }

    template <class Condition>
    Link best_link(int32_t from, Condition is_allowed) const {
        const Cluster& own = clusters[from];
        Link best{-1, 0, from, -1};
        for (int64_t e = graph.starts[from]; e < graph.stops[from]; ++e) {
            const int32_t to = graph.indices[e];
            const double score = graph.weights[e] * (own.lightness + clusters[to].lightness);
            const Link link{score, own.degree + clusters[to].degree, from, to};
            if (precedes(link, best) && is_allowed(to, score)) best = link;
        }
        return best;
    }

    bool has_room(int32_t host, int32_t guest) const {
        return clusters[clusters[host].leader].size + clusters[guest].size <= limit;
    }

    // Only a cluster that has not merged joins another, so a leader never has a leader of its own.
    void settle(const Link& offer) {
        const auto will_do = [&](int32_t to, double score) {
            return score >= WEAKEST * offer.score && has_room(to, offer.from);
        };
        const int32_t host =
            has_room(offer.to, offer.from) ? offer.to : best_link(offer.from, will_do).to;
        if (host < 0) return;
        Cluster& guest = clusters[offer.from];
        guest.leader = clusters[host].leader;
        guest.has_merged = true;
        clusters[guest.leader].size += guest.size;
        clusters[guest.leader].has_merged = true;
    }

    int32_t number(int32_t* labels) const {
        const int32_t count = int32_t(clusters.size());
        int32_t n_leaders = 0;
        for (int32_t k = 0; k < count; ++k)
            if (clusters[k].leader == k) labels[k] = n_leaders++;
        for (int32_t k = 0; k < count; ++k) labels[k] = labels[clusters[k].leader];
        return n_leaders;
    }

    Rows graph;
    const double* masses;
    int limit;
    std::vector<Cluster> clusters;
    std::vector<Link> offers;
};

inline int32_t merge(Rows graph, const int32_t* sizes, const double* masses, int64_t n_clusters,
                     int limit, int32_t* labels, int32_t* anchors, int n_threads) {
    return Merging(graph, sizes, masses, n_clusters, limit).run(labels, anchors, n_threads);
}

}  // namespace fastdigsp
